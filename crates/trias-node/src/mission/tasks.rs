//! Checks the tasks of a mission file, as far as that needs neither the institution nor the chain.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;
use trias_input::{Decimal, Diagnostic, Source, composed, normalize};
use trias_protocol::{Binding, Candidate, Json, Limits, MAX_TASKS, Retry, Task, Tier};

use super::{
    file::{Choice, Defaults, MissionFile, Priced, TaskEntry},
    input, order,
    transaction::TransactionEntry,
};
use crate::{
    MAX_NAME_BYTES, Project,
    project::{Documents, Service},
    units::Period,
};

/// A plan is one entry of the audit log, and is held in memory while it runs.
const MAX_PLAN_BYTES: usize = 256 << 20;

/// A task that lacks only what the institution and the chain must say.
#[derive(Debug)]
pub(super) struct DraftTask {
    /// Its place in the file, such as `tasks[3]`.
    pub(super) at: String,
    written: usize,
    /// Its candidates count the project's services, and a reviewer is not yet in its tier.
    pub(super) task: Task,
    pub(super) reviewer: Option<String>,
    pub(super) transaction: Option<Box<TransactionEntry>>,
}

struct Reader<'a> {
    source: &'a Source,
    defaults: &'a Defaults,
    services: &'a [Service],
    documents: &'a mut Documents,
    entries: &'a [TaskEntry],
    /// The position in the file of each normalized id.
    ids: HashMap<String, u32>,
}

/// The tasks, each after those that it waits for.
pub(super) fn read(
    file: &MissionFile,
    source: &Source,
    project: &Project,
    documents: &mut Documents,
) -> Result<Vec<DraftTask>, Diagnostic> {
    let entries = &file.tasks;
    if !(1..=MAX_TASKS).contains(&entries.len()) {
        return Err(source
            .error_at(
                "tasks",
                format!("a mission has 1 to {MAX_TASKS} tasks, and this has {}", entries.len()),
            )
            .with_help("add a task, or split the mission"));
    }
    let mut ids = HashMap::new();
    for (index, TaskEntry { id, .. }) in (0..).zip(entries) {
        let fault = |cause| source.error_at(&format!("tasks[{index}].id"), cause).with_help("rename it");
        if !(1..=MAX_NAME_BYTES).contains(&composed(id.trim()).len()) {
            return Err(fault(format!("a task's id has 1 to {MAX_NAME_BYTES} bytes")));
        }
        if ids.insert(normalize(id), index).is_some() {
            return Err(fault(format!("there is already a task `{id}`")));
        }
    }
    let mut reader =
        Reader { source, defaults: &file.defaults, services: project.services(), documents, entries, ids };
    let (mut tasks, mut bytes) = (Vec::new(), 0);
    for (index, entry) in entries.iter().enumerate() {
        let draft = reader.task(entry, index)?;
        let Task { intent, operation, input, output_schema, .. } = &draft.task;
        let schema = output_schema.as_ref().map_or("", Json::as_str);
        bytes += intent.len() + operation.len() + input.as_str().len() + schema.len();
        if bytes > MAX_PLAN_BYTES {
            return Err(source
                .error_at(
                    &draft.at,
                    "with this task, the inputs, schemas and intents pass the limit of 256 MiB",
                )
                .with_help("split the mission"));
        }
        tasks.push(draft);
    }
    sorted(tasks, source)
}

fn sorted(mut tasks: Vec<DraftTask>, source: &Source) -> Result<Vec<DraftTask>, Diagnostic> {
    let waits = |draft: &DraftTask| draft.task.after.iter().map(|before| *before as usize).collect();
    let order = order::sort(&tasks.iter().map(waits).collect::<Vec<_>>()).map_err(|cycle| {
        let ring: Vec<&DraftTask> =
            cycle.iter().chain(cycle.first()).filter_map(|at| tasks.get(*at)).collect();
        let mut names: Vec<&str> = ring.iter().map(|draft| draft.task.id.as_str()).collect();
        if names.len() > 12 {
            names.splice(10..names.len() - 1, ["…"]);
        }
        let at = ring.first().map_or_else(String::new, |draft| format!("{}.after", draft.at));
        source
            .error_at(&at, format!("these tasks wait for each other in a cycle: {}", names.join(" -> ")))
            .with_help("remove one of them from an `after` or a `from_task`")
    })?;
    let places: HashMap<usize, u32> = order.into_iter().zip(0..).collect();
    let place = |written: usize| places.get(&written).copied().unwrap_or_default();
    tasks.sort_by_cached_key(|draft| place(draft.written));
    for DraftTask { task, .. } in &mut tasks {
        let positions =
            task.after.iter_mut().chain(task.bindings.iter_mut().map(|binding| &mut binding.task));
        positions.for_each(|position| *position = place(*position as usize));
        task.after.sort_unstable();
    }
    Ok(tasks)
}

impl Reader<'_> {
    fn task(&mut self, entry: &TaskEntry, written: usize) -> Result<DraftTask, Diagnostic> {
        let at = format!("tasks[{written}]");
        let (tier, candidates) = if entry.transaction.is_some() {
            self.check_transaction(entry, &at)?;
            (Tier::Attested, Vec::new())
        } else {
            self.candidates(entry, &at)?
        };
        let (input, bindings) = self.input(entry, &at)?;
        let mut after: BTreeSet<u32> = bindings.iter().map(|binding| binding.task).collect();
        for (index, id) in entry.after.iter().enumerate() {
            after.insert(self.position(id, &format!("{at}.after[{index}]"))?);
        }
        let services = || candidates.iter().filter_map(|one| self.services.get(one.provider as usize));
        // An input that takes other tasks' outputs is not known yet.
        if bindings.is_empty() {
            services().try_for_each(|service| self.check_input(service, &input, &at))?;
        }
        let output_schema = match &entry.output_schema {
            Some(given) => {
                Some(self.documents.schema(given, self.source, &format!("{at}.output_schema"))?.json)
            }
            None => services().next().and_then(|first| Some(first.output_schema.as_ref()?.json.clone())),
        };
        let operation = entry.operation.as_ref().or(self.defaults.operation.as_ref());
        let task = Task {
            id: composed(entry.id.trim()).into_owned(),
            intent: entry.intent.clone(),
            operation: operation.map_or("service", String::as_str).to_owned(),
            input,
            bindings,
            after: after.into_iter().collect(),
            tier,
            candidates,
            output_schema,
            output_hash: entry.output_hash,
            limits: self.limits(entry, &at)?,
            retry: self.retry(entry, &at)?,
            transaction: None,
        };
        let reviewer = entry.verification.as_ref().and_then(|verification| verification.reviewer.clone());
        Ok(DraftTask { at, written, task, reviewer, transaction: entry.transaction.clone() })
    }

    fn position(&self, id: &str, at: &str) -> Result<u32, Diagnostic> {
        self.ids.get(&normalize(id)).copied().ok_or_else(|| {
            self.source
                .error_at(at, format!("there is no task `{id}`"))
                .with_help("give the `id` of a task of this mission")
                .with_suggestion(id, self.entries.iter().map(|entry| entry.id.as_str()))
        })
    }

    fn input(&mut self, entry: &TaskEntry, at: &str) -> Result<(Json, Vec<Binding>), Diagnostic> {
        let at = format!("{at}.input");
        let (input, references) =
            input::read(entry.input.as_ref().unwrap_or(&json!({})), &at, self.source, self.documents)?;
        let bindings = references.into_iter().map(|reference| {
            let task = self.position(&reference.task, &reference.at)?;
            Ok(Binding { task, from: reference.from, to: reference.to })
        });
        Ok((input, bindings.collect::<Result<_, Diagnostic>>()?))
    }

    fn check_transaction(&self, entry: &TaskEntry, at: &str) -> Result<(), Diagnostic> {
        let for_agents = [
            ("service", entry.service.is_some()),
            ("price", entry.price.is_some()),
            ("input", entry.input.is_some()),
            ("verification", entry.verification.is_some()),
            ("fallbacks", !entry.fallbacks.is_empty()),
            ("output_schema", entry.output_schema.is_some()),
            ("output_hash", entry.output_hash.is_some()),
        ];
        if let Some((key, _)) = for_agents.iter().find(|(_, given)| *given) {
            let fault =
                self.source.error_at(&format!("{at}.{key}"), format!("a transaction task has no `{key}`"));
            return Err(fault.with_help("remove it, or make the agent's work a task of its own"));
        }
        if entry.operation.is_none() {
            let fault =
                self.source.error_at(at, "a transaction task must say what kind of thing its calls do");
            return Err(fault.with_help("add `operation`, such as \"transfer\""));
        }
        Ok(())
    }

    fn check_input(&self, service: &Service, input: &Json, at: &str) -> Result<(), Diagnostic> {
        let Some(schema) = &service.input_schema else { return Ok(()) };
        schema.check_input(input, &service.name, self.source, at)
    }

    fn candidates(&self, entry: &TaskEntry, at: &str) -> Result<(Tier, Vec<Candidate>), Diagnostic> {
        let fault = |key: &str, cause: &str, mend: &str| {
            Err(self.source.error_at(&format!("{at}.{key}"), cause).with_help(mend))
        };
        let (tier, panel, quorum) = entry
            .verification
            .as_ref()
            .map_or((1, [].as_slice(), None), |given| (given.tier.0, given.panel.as_slice(), given.quorum));
        if let Some(given) = &entry.verification {
            let for_review = given.reviewer.is_some() || given.review_deadline.is_some();
            if !(1..=3).contains(&tier) {
                return fault("verification.tier", "there is no such tier", "give 1, 2 or 3");
            } else if tier != 2 && (!panel.is_empty() || quorum.is_some()) {
                return fault("verification", "only tier 2 has a panel and a quorum", "set `tier = 2`");
            } else if tier != 3 && for_review {
                return fault("verification", "only tier 3 has a reviewer", "set `tier = 3`");
            } else if tier == 3 && given.reviewer.is_none() {
                return fault("verification", "tier 3 needs a reviewer", "add `reviewer`");
            } else if tier == 2 && !entry.fallbacks.is_empty() {
                return fault("fallbacks", "a task with a panel has no fallbacks", "put them on the panel");
            }
        }
        let price = entry.price.as_ref().or(self.defaults.price.as_ref());
        let mut candidates = Vec::with_capacity(1 + panel.len() + entry.fallbacks.len());
        if let Some(name) = &entry.service {
            candidates.push(self.candidate(name, price, &format!("{at}.service"))?);
        } else if tier != 2 {
            return fault("service", "the task names no service", "add `service`");
        }
        let (key, others) =
            if tier == 2 { ("verification.panel", panel) } else { ("fallbacks", &*entry.fallbacks) };
        for (index, choice) in others.iter().enumerate() {
            let (name, own) = match choice {
                Choice::Named(service) => (service, None),
                Choice::Priced(Priced { service, price }) => (service, price.as_ref()),
            };
            candidates.push(self.candidate(name, own.or(price), &format!("{at}.{key}[{index}]"))?);
        }
        let majority = u8::try_from(candidates.len() / 2 + 1).unwrap_or(u8::MAX);
        let tier = if tier == 2 {
            Tier::Consensus { quorum: quorum.map_or(majority, |given| given.0) }
        } else {
            Tier::Attested
        };
        Ok((tier, candidates))
    }

    fn candidate(&self, name: &str, price: Option<&Decimal>, at: &str) -> Result<Candidate, Diagnostic> {
        let wanted = normalize(name);
        let found = (0..).zip(self.services).find(|(_, service)| normalize(&service.name) == wanted);
        let (provider, _) = found.ok_or_else(|| {
            self.source
                .error_at(at, format!("there is no service `{name}`"))
                .with_help("add it to the [[services]] of trias.toml")
                .with_suggestion(name, self.services.iter().map(|service| service.name.as_str()))
        })?;
        let price = price.ok_or_else(|| {
            self.source
                .error_at(at, format!("`{name}` has no price for this task"))
                .with_help("add `price` to the task or to [defaults]")
        })?;
        Ok(Candidate { provider, price: price.clone() })
    }

    fn limits(&self, entry: &TaskEntry, at: &str) -> Result<Limits, Diagnostic> {
        let timeout = [entry.timeout, self.defaults.timeout].map(|given| given.map(Period::millis));
        let size = [entry.max_output, self.defaults.max_output].map(|given| given.map(|size| size.0));
        let (timeouts, sizes) = (1..=Limits::MAX_TIMEOUT_MS, 1..=Limits::MAX_OUTPUT_BYTES);
        Ok(Limits {
            timeout_ms: self
                .setting(at, "timeout", timeout, timeouts, "\"1ms\" to \"1d\"")?
                .unwrap_or(60_000),
            max_output_bytes: self
                .setting(at, "max_output", size, sizes, "1 to \"4 MiB\"")?
                .unwrap_or(1 << 20),
            review_ms: entry
                .verification
                .as_ref()
                .and_then(|given| given.review_deadline)
                .map(Period::millis),
        })
    }

    fn retry(&self, entry: &TaskEntry, at: &str) -> Result<Retry, Diagnostic> {
        let retries = [entry.retries, self.defaults.retries].map(|given| given.map(|count| count.0));
        let backoff = [entry.backoff, self.defaults.backoff].map(|given| given.map(Period::millis));
        let (counts, pauses) = (0..Retry::MAX_ATTEMPTS, 0..=Retry::MAX_BACKOFF_MS);
        Ok(Retry {
            attempts: 1 + self.setting(at, "retries", retries, counts, "0 to 99")?.unwrap_or(2),
            backoff_ms: self.setting(at, "backoff", backoff, pauses, "\"0s\" to \"5m\"")?.unwrap_or(500),
            repeatable: entry.repeatable.or(self.defaults.repeatable).is_some_and(|given| given.0),
        })
    }

    /// The task's own value or else the default, with an error at whichever is out of range.
    fn setting<T: PartialOrd>(
        &self,
        at: &str,
        key: &str,
        [own, default]: [Option<T>; 2],
        range: impl std::ops::RangeBounds<T>,
        in_words: &str,
    ) -> Result<Option<T>, Diagnostic> {
        let table = if own.is_some() { at } else { "defaults" };
        match own.or(default) {
            Some(value) if !range.contains(&value) => Err(self
                .source
                .error_at(&format!("{table}.{key}"), "this is out of range")
                .with_help(format!("give {in_words}"))),
            value => Ok(value),
        }
    }
}
