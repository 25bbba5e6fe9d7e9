# For `promtool test rules`.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - { series: 'trias_attention{kind="stale_chain"}', values: "0 1 0 0 1 1 1" }
      - { series: 'trias_attention{kind="divergence"}', values: "0 0 0 0 0 0 1" }
      - { series: 'trias_task_events_total{event="refused"}', values: "0 0 0 1+0x30" }
    alert_rule_test:
      # One slow answer of the RPC wakes nobody.
      - { alertname: TriasStaleChain, eval_time: 1m }
      - alertname: TriasStaleChain
        eval_time: 6m
        exp_alerts:
          - exp_labels: { kind: stale_chain, severity: critical }
            exp_annotations: { summary: "The chain is out of reach" }
      - { alertname: TriasDivergence, eval_time: 5m }
      - alertname: TriasDivergence
        eval_time: 6m
        exp_alerts:
          - exp_labels: { kind: divergence, severity: critical }
            exp_annotations: { summary: "A mission's log contradicts the chain" }
      - alertname: TriasRefusal
        eval_time: 4m
        exp_alerts:
          - exp_labels: { event: refused, severity: warning }
            exp_annotations: { summary: "The pre-check refused a task" }
      - { alertname: TriasRefusal, eval_time: 25m }
