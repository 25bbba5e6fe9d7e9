//! Answers as a backend would that has not yet seen the newest blocks.

use serde_json::{Value, json};

use crate::faulty::{Answer, FaultyTransport, quantity, refusal, state_argument};

impl FaultyTransport {
    pub(crate) async fn lagging(&self, lag: u64, method: &str, mut params: Value) -> Answer {
        let head = self.number_of("latest").await?.saturating_sub(lag);
        let unseen = |number: &Value| quantity(number).is_some_and(|number| number > head);
        let block_argument = match method {
            "eth_blockNumber" => return Ok(json!(format!("{head:#x}"))),
            "eth_getBlockByNumber" => Some(0),
            _ => state_argument(method),
        };
        if let (Some(index), Some(list)) = (block_argument, params.as_array_mut()) {
            list.resize(list.len().max(index + 1), json!("latest"));
            if let Some(tag @ ("latest" | "pending" | "safe" | "finalized")) = list[index].as_str() {
                let number = if tag == "pending" { head } else { self.number_of(tag).await?.min(head) };
                list[index] = json!(format!("{number:#x}"));
            }
            if unseen(&list[index]) {
                return if index == 0 { Ok(Value::Null) } else { Err(refusal(-32_000, "header not found")) };
            }
        }
        if method == "eth_getLogs"
            && let Some(hash) = params[0].get("blockHash")
            && unseen(&self.forward("eth_getBlockByHash", json!([hash, false])).await?["number"])
        {
            return Err(refusal(-32_000, "unknown block"));
        }

        let mut answer = self.forward(method, params).await?;
        if let Some(logs) = answer.as_array_mut() {
            logs.retain(|log| !unseen(&log["blockNumber"]));
        }
        Ok(if unseen(&answer["blockNumber"]) { Value::Null } else { answer })
    }
}
