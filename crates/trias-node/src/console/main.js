// Signs in with the link's code, and shows the overview.
const code = new URLSearchParams(location.hash.slice(1)).get("code");
if (code) {
  history.replaceState(null, "", "/");
  const headers = { "content-type": "application/json" };
  const reply = await fetch("/session", { method: "POST", headers, body: JSON.stringify({ code }) });
  if (reply.ok) sessionStorage.setItem("token", (await reply.json()).token);
}
const authorization = `Bearer ${sessionStorage.getItem("token")}`;
const overview = await fetch("/v1/overview", { headers: { authorization } });
document.getElementById("overview")?.replaceChildren(JSON.stringify(await overview.json(), null, 2));
