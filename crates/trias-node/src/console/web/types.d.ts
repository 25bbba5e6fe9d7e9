// What the console reads of the API. /openapi.json has the whole, with the meaning of each field.

export type Page<Item> = { items: Item[]; next: number | null };
export type Session = { token: string; role: "viewer" | "operator"; expires_ms: number };
export type Party = { id: string; address: string };

export type Attention = {
  key: string;
  kind: string;
  severity: "critical" | "action" | "notice";
  title: string;
  detail: string;
  since_ms: number | null;
  mission: string | null;
  task: string | null;
  case: string | null;
};
export type Throughput = { at_ms: number; tasks: number; paid: string };
export type Overview = {
  version: string;
  now_ms: number;
  ready: boolean;
  attention: Attention[];
  attention_total: number;
  chain: {
    id: number;
    name: string;
    explorer: string | null;
    block: number | null;
    lag_ms: number;
    stale_after_ms: number;
    account: string;
    gas_funds: string | null;
    min_gas_funds: string;
    pending: number;
  };
  token: string;
  unanchored: string;
  max_unanchored: string;
  missions: { total: number; running: number; waiting: number; unfunded: number };
  last_hour: Throughput[];
  last_day: Throughput[];
};

type Totals = {
  id: string;
  name: string;
  status: string;
  closed: boolean;
  tasks: number;
  completed: number;
  budget: string;
  paid: string;
};
export type MissionSummary = Totals & { approver_id: string; admitted_at: string };
export type Mission = Totals & {
  intent: string;
  reconciled: boolean;
  sponsor: Party;
  proposer: Party;
  approver: Party;
  deadline: string;
  token: string;
  fees: string;
  payments: { principal: string; agent: string; tasks: number; amount: string }[];
};
export type Designation = { from: string; to: string; mandate: string };
export type Vertex = { id: string; state: string; after: number[] };
export type Task = Vertex & {
  index: number;
  intent: string;
  service: string;
  agent: string;
  price: string;
  paid: string;
  attempts: number;
  reason: string | null;
  waiting_for: string | null;
};
export type Moment = {
  at_ms: number;
  event: string;
  text: string;
  transaction: string | null;
  block: number | null;
  explorer_url: string | null;
};
export type TaskDetail = Task & { input: unknown; output: unknown; verdict: Verdict | null; timeline: Moment[] };

export type Relation = { from: string; kind: string; to: string; percent?: string };
export type Step = { text: string; place: { field: string; file?: string; line?: number }; relation?: Relation };
export type Finding = { node: string; rule: string; summary: string; steps: Step[]; cure?: string };
export type Verdict = {
  status: string;
  reasoning: string;
  findings: Finding[];
  missing?: { field: string; fact: string; supply: string }[];
};
export type Refusal = { tasks: string[]; verdict: Verdict };

export type TypedData = { domain: { chainId: number } };
export type Review = {
  mission: string;
  mission_name: string;
  task: string;
  intent: string;
  reviewer: string;
  output_hash: string;
  since_ms: number;
};
export type ReviewForm = Review & { output: unknown; accept: TypedData; reject: TypedData };

export type Target =
  | { kind: "everything" }
  | { kind: "mission"; mission: string }
  | { kind: "task"; mission: string; task: string }
  | { kind: "agent"; agent: string }
  | { kind: "service"; service: string };
export type Case = {
  id: string;
  target: Target;
  subject: string;
  origin: string;
  reason: string | null;
  at_ms: number;
  stage: "local" | "open" | "upheld" | "lifted";
  active: boolean;
  block: number | null;
  explorer_url: string | null;
};
export type Ruling = { typed_data: TypedData; backers: string[]; quorum: number; transaction: string | null };

export type Difference = { subject: string; node: string; chain: string; action: string };
export type Reconciliation = {
  every_ms: number;
  divergences: { mission: string; mission_name: string; frozen: boolean; differences: Difference[] }[];
  repairs: { mission: string; at_ms: number; differences: Difference[] }[];
};

export type Agent = {
  id: string;
  name: string;
  principal: Party;
  status: string;
  frozen: boolean;
  stake: string;
  reputation: number | null;
  settled_tasks: number;
};
export type Service = {
  id: string;
  name: string;
  agent: string;
  status: string;
  frozen: boolean;
  version: number | null;
  endpoint: string | null;
};
export type Treasury = {
  token: string;
  protocol: string;
  insurance: string;
  escrowed: string;
  staked: string;
  fee_percent: string;
  insurance_percent: string;
  adjudicator_quorum: number;
  min_stake: string;
  contracts: Record<string, string>;
};

/** An EIP-1193 provider. */
export type Wallet = { request(call: { method: string; params?: unknown[] }): Promise<unknown> };

export type Child = Node | string | number | false | null | undefined | Child[];
/** What a view is given: the id in its address, the query, and the overview that every page reads. */
export type Context = { id: string; query: URLSearchParams; overview: Overview };
export type View = (context: Context) => Promise<{ title: string; body: Child }>;
