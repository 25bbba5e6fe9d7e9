// The console in Chromium, against the built binary. The tests share one node and one page, and run in order.
/** @import { Browser, Locator, Page } from "playwright-core" */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, afterEach, before, test } from "node:test";
import { Project, launch } from "./rig.mjs";

const PATIENCE_MS = 90_000;
const MARKUP = `<img src=x onerror="alert(1)"><script>alert(2)</script>`;
const ESCAPES = "\u001b[2J\u202eevil";
const SPELLED_OUT = String.raw`\u{1b}[2J\u{202e}evil`;
/** With these, two of the council's three members are tied to the treasury too. */
const FACTS = ["councillor_1", "councillor_2"]
  .map((member) => `\n[[relationships]]\nfrom = "${member}"\nkind = "employed_by"\nto = "treasury"\n`).join("");

const project = new Project();
/** @type {Browser} */
let browser;
/** @type {Page} */
let page;
let link = "";
/** The account that the injected wallet holds. @type {Awaited<ReturnType<Project["account"]>>} */
let account;
/** Uncaught errors, alerts, breaches of the page's policy, and requests to other hosts. @type {string[]} */
const faults = [];

before(async () => {
  [browser] = await Promise.all([launch(), project.create(FACTS).then(() => project.start())]);
  link = /http\S+#code=\w+/.exec(await project.trias("status", "--link"))?.[0] ?? assert.fail("no link was printed");
  page = await newPage();
});

after(async () => {
  await browser?.close();
  await project.remove();
});

afterEach(() => assert.deepEqual(faults.splice(0), []));

async function newPage() {
  const context = await browser.newContext({ permissions: ["clipboard-read", "clipboard-write"] });
  const page = await context.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("dialog", (dialog) => faults.push(`an alert: ${dialog.message()}`) && dialog.dismiss());
  page.on("console", (line) => /Content Security Policy|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on("request", (request) => request.url().startsWith(project.url) || faults.push(request.url()));
  return page;
}

/** @param {string} route */
const open = (route) => page.goto(`${project.url}/#/${route}`);
/** @param {string | RegExp} name @param {Page | Locator} within */
const button = (name, within = page) => within.getByRole("button", { name, exact: true });
/** @param {string | RegExp} name */
const title = (name) => page.getByRole("heading", { level: 1, name }).waitFor();
/** Waits until the graph shows this. @param {string} id @param {string} state */
const task = (id, state) => page.getByRole("link", { name: `${id}: ${state}`, exact: true }).waitFor();
/** @param {string} name */
const region = (name) => page.getByRole("region", { name, exact: true });
/** @param {string} text */
const row = (text) => page.getByRole("row").filter({ hasText: text }).first();
const dialog = () => page.getByRole("dialog");

/** The arguments of the dialog's last command, by way of the clipboard. */
async function copyLastCommand() {
  await button("Copy", dialog()).last().click();
  await button("Copied").waitFor();
  const [program, ...args] = (await page.evaluate(() => navigator.clipboard.readText())).split(" ");
  assert.equal(program, "trias");
  return args;
}

/** Gives the page a wallet that, like real ones, starts on another chain and signs only for the one that it is on. */
async function injectWallet() {
  let chainId = 1;
  await page.exposeFunction("askWallet", (/** @type {{ method: string, params: any[] }} */ { method, params }) => {
    if (method === "eth_requestAccounts") return [account.address.toLowerCase()];
    if (method === "eth_chainId") return `0x${chainId.toString(16)}`;
    if (method === "wallet_switchEthereumChain") return void (chainId = Number(params[0].chainId));
    assert.deepEqual([method, JSON.parse(params[1]).domain.chainId], ["eth_signTypedData_v4", chainId]);
    return account.sign(params[1]);
  });
  await page.evaluate("window.ethereum = { request: askWallet }");
}

test("a link signs in once, and leaves no code in the address", async () => {
  const response = await page.goto(link);
  assert.match(response?.headers()["content-security-policy"] ?? "", /^default-src 'none'; script-src 'self';/);
  await title("All is well");
  assert.equal(page.url(), `${project.url}/`);

  const stranger = await newPage();
  await stranger.goto(link);
  await stranger.getByText("This link has been used").waitFor();
  await stranger.getByLabel("token").fill(project.read(".trias/viewer.token"));
  await stranger.keyboard.press("Enter");
  await stranger.getByRole("link", { name: "Agents" }).click();
  await stranger.getByText("for audit_vendor").waitFor();
  assert.equal(await button(/^Freeze/, stranger).count(), 0, "a viewer is offered no freeze");
  await button("Sign out", stranger).click();
  await stranger.getByRole("heading", { name: "Sign in" }).waitFor();
  assert.equal(await stranger.evaluate(() => localStorage.length), 0);
  await stranger.context().close();
});

test("a mission is followed live, from its verdict to its payment", async () => {
  await open("missions");
  await page.getByText("No missions yet").waitFor();
  await project.submit("live", [{ id: "first", input: { gate: "live" } }, { id: "second", after: ["first"], price: "1234.5" }]);
  await page.getByRole("link", { name: "live", exact: true }).click();
  await task("first", "Running");
  await page.getByRole("link", { name: "second: Waiting" }).click();
  await region("Task second").waitFor();
  await page.getByLabel("Task id").fill("half a word");

  project.gate("live").open();
  await title("live Completed");
  await region("Task second").getByText("1,234.50 of 1,234.50").waitFor();
  const timeline = page.getByRole("list", { name: "Timeline" }).getByRole("listitem");
  await timeline.getByText(/Paid on chain, by 0x.+ in block \d+/).waitFor();
  const events = (await timeline.allInnerTexts()).map((text) => text.split("\n")[0]);
  assert.deepEqual(events, ["Admitted", "Funded", "Verdict", "Delivered", "Verified", "Paid"]);
  assert.equal(await page.locator("input:focus").inputValue(), "half a word", "an update keeps what is being typed");

  await open("");
  await page.getByRole("heading", { name: /^1,235\.50 \w+ spent/ }).waitFor();
});

test("a refusal shows the path of facts beside the rule", async () => {
  await project.trias("run", "refused.toml");
  await page.getByRole("link", { name: "See why" }).click();
  await title("Refused");
  const [funding, members] = await region("Captured approver").all();
  assert.equal(await funding.getByRole("heading", { level: 2 }).innerText(),
    "risk_council must be independent of treasury, but is tied to its group.");
  assert.deepEqual(await funding.locator(".actor .name").allTextContents(), ["charter", "risk_council", "treasury"]);
  assert.deepEqual(await funding.locator("g.tie").allTextContents(),
    ["designates for treasury_oversight", "2funds 60%", "must be independent"]);
  const words = await funding.locator(".words").innerText();
  assert.match(words, /no tie to the party that it oversees[^]+treasury funds 60% of the income of risk_council.+\s+institution\.toml:\d+/);
  assert.match(words, /Have someone independent of treasury approve/);

  await funding.getByRole("listitem").nth(1).focus();
  assert.deepEqual(await funding.locator("g[data-lit]").allTextContents(), ["2funds 60%"]);

  const boxes = await members.locator(".evidence rect").evaluateAll((all) => all.map((it) => it.getBoundingClientRect().toJSON()));
  assert.equal(boxes.length, 5 + 6, "five parties, a designation, four ties and the rule");
  const overlaps = boxes.filter((a) => boxes.some((b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom));
  assert.deepEqual(overlaps, []);
});

test("a refusal without a tie is drawn from the root to the mission", async () => {
  await project.submit("dear", [{ id: "all", price: "20000" }]);
  await open("missions/dear/refusal");
  await page.getByText("An approver may approve only what its mandate covers.").waitFor();
  assert.deepEqual(await page.locator(".actor .name").allTextContents(), ["charter", "finance_officer", "dear"]);
});

test("markup and terminal escapes stay text", async () => {
  const say = JSON.stringify({ note: MARKUP + ESCAPES });
  const verification = { tier: 3, reviewer: "councillor_3" };
  await project.submit("hostile", [{ id: "note", intent: MARKUP + ESCAPES, input: { say }, verification }], { intent: MARKUP + ESCAPES });
  await open("missions/hostile?task=note");
  await task("note", "In review");
  await button("Review note").click();
  const output = await dialog().locator("pre").innerText();
  assert.ok(output.includes(JSON.stringify(MARKUP).slice(1, -1) + String.raw`\u001b[2J\u{202e}evil`), output);
  
  assert.equal(await page.getByText(MARKUP + SPELLED_OUT).count(), 4, "the heading, the table, the task and the dialog");
  assert.equal(await page.locator("main, dialog").locator("img, script").count(), 0);
  assert.doesNotMatch((await page.locator("body").textContent()) ?? "", /[\u001b\u202e]/);
  await page.keyboard.press("Escape");
});

test("without a wallet, the copied command signs the review", async () => {
  await project.submit("copied", [{ id: "draft", verification: { tier: 3, reviewer: "councillor_3" } }]);
  await open("missions/copied?task=draft");
  await button("Review draft").click();
  await project.trias(...(await copyLastCommand()));
  await page.keyboard.press("Escape");
  await task("draft", "Failed");
});

test("a wallet signs a review, with the reviewer's account alone", async () => {
  await injectWallet();
  await open("reviews");
  await button("Review note").click();
  account = await project.account("arbiter_1");
  await button("Sign to accept").click();
  await dialog().getByText(/Connect the account 0x/).waitFor();
  account = await project.account("councillor_3");
  await button("Sign to accept").click();
  await page.getByText("Nothing waits for a review").waitFor();
  await open("missions/hostile");
  await task("note", "Paid");
});

test("an agent is frozen in two clicks, and two adjudicators' wallets lift the freeze", async () => {
  await open("agents");
  await button("Freeze agent audit_agent").click();
  await page.keyboard.type(`Leaks data ${MARKUP}`);
  await button("Freeze now").click();
  await row("for audit_vendor").getByText("Frozen").waitFor();
  const [{ subject, reason }, ...others] = (await project.get("/v1/freezes")).items;
  assert.deepEqual([subject, reason, others], ["agent audit_agent", `Leaks data ${MARKUP}`, []]);

  await open("");
  await title("1 thing needs a person");
  await page.getByRole("link", { name: "See the case" }).click();
  await row(MARKUP).getByText("On chain", { exact: true }).waitFor();
  await button("Rule on agent audit_agent").click();
  await page.getByRole("radio", { name: "Lift" }).check();
  await button("Sign the ruling").click();
  await dialog().getByText("not an adjudicator's signature").waitFor();
  account = await project.account("arbiter_1");
  await button("Sign the ruling").click();
  await dialog().getByText("Signed by 1 of the 2 adjudicators").waitFor();
  account = await project.account("arbiter_2");
  await button("Sign the ruling").click();
  await page.getByText("Nothing is frozen").waitFor();
  await page.getByRole("link", { name: "All cases" }).click();
  await row("audit_agent").getByText("Lifted").waitFor();
});

test("a copied vote and a wallet's signature add up to a slash", async () => {
  await project.trias("freeze", "--agent", "ledger_agent", "--reason", "Made up a total");
  await button("Rule on agent ledger_agent").click();
  await page.getByRole("radio", { name: "Uphold" }).check();
  await page.getByLabel("Stake to take").fill("12.5");
  await page.getByText("Or vote in a terminal").click();
  await project.trias(...(await copyLastCommand()), "--as", "arbiter_1");
  await button("Sign the ruling").click();
  await row("ledger_agent").getByText("Upheld").waitFor();
  await open("agents");
  await row("for ledger_vendor").getByText("87.50").waitFor();
});

test("a wallet's signature and a later vote in a terminal reinstate the agent", async () => {
  await open("freezes");
  await button("Rule on agent ledger_agent").click();
  await page.getByRole("radio", { name: "Reinstate" }).check();
  await button("Sign the ruling").click();
  await dialog().getByText("Your signature is kept").waitFor();
  await page.getByText("Or vote in a terminal").click();
  await project.trias(...(await copyLastCommand()), "--as", "arbiter_1");
  await page.keyboard.press("Escape");
  await page.getByText("Nothing is frozen").waitFor();
});

test("a task in doubt is retried, and a mission is cancelled, each after one more click", async () => {
  await project.submit("doubt", [{ id: "wire", input: { gate: "doubt" }, repeatable: false }, { id: "rest", after: ["wire"], input: { gate: "never" } }]);
  await project.gate("doubt").reached;
  await project.kill();
  project.gate("doubt").open();
  await project.start();
  await open("");
  await page.getByRole("link", { name: "Decide" }).click();
  await button("Retry").click();
  await button("Retry", dialog()).click();
  await task("rest", "Running");
  await button("Cancel mission").click();
  await button("Cancel mission", dialog()).click();
  await title("doubt Cancelled");
  await task("wire", "Paid");
  await task("rest", "Cancelled");
});

test("the page says when it has lost the node, and goes on after a restart", async () => {
  await project.submit("restart", [{ id: "slow", input: { gate: "restart" } }]);
  await open("missions/restart");
  await task("slow", "Running");
  await open("");
  await title("All is well");
  await page.evaluate("window.isSamePage = true");

  await project.kill();
  await page.getByRole("alert").getByText("The node does not answer").waitFor();
  assert.equal(await page.getByRole("heading", { level: 1 }).innerText(), "The node's state is unknown");
  await open("missions/restart");

  project.gate("restart").open();
  await project.start();
  await task("slow", "Paid");
  assert.equal(await page.getByText("The node does not answer").count(), 0);
  assert.equal(await page.evaluate("window.isSamePage"), true);
});

test("a mission of 1,000 tasks is drawn, filtered and searched", async () => {
  const rest = Array.from({ length: 999 }, (_, index) => ({ id: `part-${index + 1}`, after: ["gate"] }));
  await project.submit("thousand", [{ id: "gate", input: { gate: "never" } }, ...rest]);
  await open("missions/thousand");
  await page.locator('.tile[title="gate: Running"]').waitFor();
  assert.equal(await page.locator(".tile").count(), 1000);

  await page.locator(".chips a", { hasText: "Running 1" }).click();
  await page.locator("tbody a", { hasText: "part-1" }).first().waitFor({ state: "detached" });
  assert.deepEqual(await page.locator("tbody a").allInnerTexts(), ["gate"]);
  await page.locator("input[name=task]").fill("part-777");
  await page.keyboard.press("Enter");
  await page.locator(".task h2", { hasText: "part-777" }).waitFor();
  assert.equal(await page.locator(".tile.near").getAttribute("title"), "gate: Running");
});

test("a payment links to the chain's explorer, and to nothing but https", async () => {
  // The embedded chain has no explorer, so the node's answer is given the links here.
  const detail = await project.get("/v1/missions/live/tasks/first");
  const paid = detail.timeline.at(-1);
  const explorer = `https://explorer.example/tx/${paid.transaction}`;
  detail.timeline = [explorer, "javascript:alert(1)"].map((explorer_url) => ({ ...paid, explorer_url }));
  await page.route("**/live/tasks/first", (route) => route.fulfill({ json: detail }));
  await open("missions/live?task=first");
  await region("Task first").waitFor();
  assert.equal(await page.locator(".timeline a").getAttribute("href"), explorer);
});

test("a divergence shows both versions", async () => {
  const { id } = await project.get("/v1/missions/live");
  const [node, chain] = ["a", "b"].map((digit) => `0x${digit.repeat(64)}`);
  const divergence = { mission: id, mission_name: "live", frozen: true, differences: [{ subject: "the log", node, chain, action: "freeze" }] };
  const json = { ...(await project.get("/v1/reconciliation")), divergences: [divergence] };
  await page.route("**/v1/reconciliation", (route) => route.fulfill({ json }));
  await open("reconciliation");
  await page.getByText("live is frozen, and nothing was repaired").waitFor();
  assert.deepEqual(await row("the log").getByRole("cell").allTextContents(), ["the log", node, chain, "Froze the mission"]);
});

test("every rule of authority has its plain words", async () => {
  const manual = readFileSync(new URL("../../../../docs/authority.md", import.meta.url), "utf8");
  const rules = [...manual.matchAll(/^\| (\d[a-z])\b/gm)].map(([, rule]) => rule);
  assert.ok(rules.includes("3d"));
  const unexplained = await page.evaluate(async ({ module, rules }) => {
    const { explain } = await import(module);
    return rules.filter((rule) => !explain({ node: "", rule }).demand);
  }, { module: "/console/rules.js", rules });
  assert.deepEqual(unexplained, []);
});

test("every view fits a phone", async () => {
  await page.setViewportSize({ width: 360, height: 740 });
  const views = {
    "": "Overview", missions: "Missions", "missions/hostile?task=note": "hostile", "missions/thousand": "thousand",
    "missions/oversight-audit/refusal": "Refusal in oversight-audit", "freezes?show=all": "Freezes", reviews: "Reviews",
    agents: "Agents", treasury: "Treasury", reconciliation: "Reconciliation", "missions/none": "Cannot show this",
  };
  for (const [route, name] of Object.entries(views)) {
    await open(route);
    await page.waitForFunction((name) => document.title.endsWith(`${name} · Trias`), name);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, name);
  }
});
