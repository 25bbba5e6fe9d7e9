//! The peer: seven Cedar policies over entities whose ties were worked out beforehand.

use anyhow::{Result, ensure};
use cedar_policy::{Authorizer, Context, Decision, Entities, PolicySet, Request};
use serde_json::{Value, json};

const POLICIES: &str = r#"
permit(principal, action, resource);
forbid(principal, action, resource) when { context.method == "forged" || !context.valid };
forbid(principal, action, resource) when { context.method == "coerced" || principal.bosses.contains(context.proposer) };
forbid(principal, action, resource) when { !(principal in Org::"root") || (principal.independent && resource in principal.ties) };
forbid(principal, action, resource) when { context.payee in principal.ties && !(context.payee in principal.disclosed) };
forbid(principal, action, resource) when { principal.reciprocal.contains(context.proposer) };
forbid(principal, action, resource) when { principal == context.proposer || principal.roles.containsAll(["approver", "executor"]) };
forbid(principal, action, resource) when { context.amount > principal.cap || !principal.operations.contains(context.operation) };
"#;

pub struct Cedar {
    authorizer: Authorizer,
    policies: PolicySet,
    entities: Entities,
    pub requests: Vec<Request>,
}

impl Cedar {
    /// Half of the entities are people, and half are companies in groups of ten.
    pub fn new(entities: usize, requests: usize) -> Result<Self> {
        let half = entities / 2;
        let org = |n: usize| json!({"type": "Org", "id": (n % half).to_string()});
        let person = |n: usize| json!({"type": "Person", "id": (n % half).to_string()});
        let link = |uid: Value| json!({"__entity": uid});
        let root = json!({"type": "Org", "id": "root"});

        let mut all = vec![json!({"uid": root, "attrs": {}, "parents": []})];
        for n in 0..half {
            let parents = if n % 10 == 0 { vec![] } else { vec![org(n - 1)] };
            all.push(json!({"uid": org(n), "attrs": {}, "parents": parents}));
            all.push(json!({"uid": person(n), "parents": [root], "attrs": {
                "bosses": [link(person(n + 7))],
                "independent": true,
                "ties": [link(org(n + 100)), link(org(n + 200))],
                "disclosed": [link(org(n + 100))],
                "reciprocal": [],
                "roles": ["approver"],
                "cap": 1000,
                "operations": ["transfer"],
            }}));
        }
        let request = |n: usize| -> Result<Request> {
            let context = json!({
                "method": "live",
                "valid": true,
                "proposer": link(person(n + 1)),
                "payee": link(org(n + 500)),
                "amount": 5,
                "operation": "transfer",
            });
            Ok(Request::new(
                format!(r#"Person::"{}""#, n % half).parse()?,
                r#"Action::"approve""#.parse()?,
                format!(r#"Org::"{}""#, n % half).parse()?,
                Context::from_json_value(context, None)?,
                None,
            )?)
        };
        let cedar = Self {
            authorizer: Authorizer::new(),
            policies: POLICIES.parse()?,
            entities: Entities::from_json_value(all.into(), None)?,
            requests: (0..requests).map(request).collect::<Result<_>>()?,
        };
        for request in &cedar.requests {
            let response = cedar.authorizer.is_authorized(request, &cedar.policies, &cedar.entities);
            ensure!(response.diagnostics().errors().next().is_none(), "a Cedar policy did not evaluate");
        }
        Ok(cedar)
    }

    pub fn allows(&self, request: &Request) -> bool {
        self.authorizer.is_authorized(request, &self.policies, &self.entities).decision() == Decision::Allow
    }
}
