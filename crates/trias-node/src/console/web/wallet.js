// Signs with the browser's wallet. No key ever reaches the page or the node.
/** @import { TypedData, Wallet } from "./types.js" */

/** @returns {Wallet | undefined} */
export function wallet() {
  return /** @type {{ ethereum?: Wallet }} */ (/** @type {unknown} */ (window)).ethereum;
}

/** @param {TypedData} message @param {string} [signer] the account that must sign, if only one may */
export async function sign(message, signer) {
  const provider = wallet();
  if (!provider) throw new Error("this browser has no wallet; use the command");
  const accounts = /** @type {string[]} */ (await provider.request({ method: "eth_requestAccounts" }));
  const account = accounts.find((account) => !signer || account.toLowerCase() === signer.toLowerCase());
  if (!account) throw new Error(`connect the account ${signer ?? "that is to sign"} in your wallet`);
  // Wallets refuse a message for any chain but the one that they are on.
  const chainId = BigInt(message.domain.chainId);
  if (BigInt(String(await provider.request({ method: "eth_chainId" }))) !== chainId) {
    await provider.request({ method: "wallet_switchEthereumChain", params: [{ chainId: `0x${chainId.toString(16)}` }] });
  }
  return provider.request({ method: "eth_signTypedData_v4", params: [account, JSON.stringify(message)] });
}
