# docs/incidents.md and docs/operations.md say what to do about each.
groups:
  - name: trias
    rules:
      - alert: TriasDown
        expr: up{job="trias"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The node does not answer" }
      - alert: TriasNotReady
        expr: trias_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The node cannot work; /readyz says why" }
      - alert: TriasDivergence
        expr: trias_attention{kind="divergence"} > 0
        labels: { severity: critical }
        annotations: { summary: "A mission's log contradicts the chain" }
      - alert: TriasStaleChain
        expr: trias_attention{kind="stale_chain"} > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The chain is out of reach" }
      - alert: TriasStuckTransaction
        expr: trias_attention{kind="stuck_transaction"} > 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "A transaction does not get into a block" }
      - alert: TriasLowGas
        expr: trias_attention{kind="low_gas"} > 0
        labels: { severity: critical }
        annotations: { summary: "The node is low on gas funds" }
      - alert: TriasFreeze
        expr: trias_attention{kind="freeze"} > 0
        labels: { severity: warning }
        annotations: { summary: "A freeze waits for a ruling" }
      - alert: TriasRefusal
        expr: increase(trias_task_events_total{event="refused"}[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "The pre-check refused a task" }
      - alert: TriasWaitingForPerson
        expr: trias_attention{kind=~"review|decision|funding"} > 0
        for: 4h
        labels: { severity: warning }
        annotations: { summary: "Work has waited for a person for hours" }
      - alert: TriasWebhookFailing
        expr: increase(trias_webhook_deliveries_total{result="failed"}[10m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Alerts do not reach the webhook" }
