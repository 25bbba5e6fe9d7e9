//! Fills the outputs of earlier tasks into a task's input.

use std::collections::{HashMap, hash_map::Entry};

use trias_protocol::{Json, Task, wire};

use super::Run;
use crate::Result;

/// The most that a task may read of earlier ones, and the most that it may take from that. Half a request
/// is left for its own input.
const MAX_BOUND_BYTES: usize = wire::MAX_REQUEST_BYTES / 2;

/// The input, or why the task cannot have one.
pub(super) async fn resolve(run: &Run, task: &Task) -> Result<std::result::Result<Json, String>> {
    if task.bindings.is_empty() {
        return Ok(Ok(task.input.clone()));
    }
    let (mut input, mut outputs, mut read, mut taken) = (task.input.to_value(), HashMap::new(), 0, 0);
    for binding in &task.bindings {
        let source = &run.task(binding.task)?.id;
        let output = match outputs.entry(binding.task) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let Some(delivered) = run.progress(binding.task, |source| source.result().copied())? else {
                    return Ok(Err(format!("the output of `{source}` is not in the log")));
                };
                let output = run.log.output(&delivered).await?;
                read += output.as_str().len();
                if read > MAX_BOUND_BYTES {
                    return Ok(Err(too_large("outputs that it draws on")));
                }
                unknown.insert(output.to_value())
            }
        };
        let Some(part) = output.pointer(&binding.from) else {
            return Ok(Err(format!("the output of `{source}` has nothing at `{}`", binding.from)));
        };
        taken += part.to_string().len();
        if taken > MAX_BOUND_BYTES {
            return Ok(Err(too_large("parts that it takes")));
        }
        match input.pointer_mut(&binding.to) {
            Some(place) => *place = part.clone(),
            None => {
                return Ok(Err(format!("its input has no place `{}` for that of `{source}`", binding.to)));
            }
        }
    }
    Ok(Json::new(&input).map_err(|error| format!("its input cannot be sent: {error}")))
}

fn too_large(what: &str) -> String {
    format!("the {what} are over {MAX_BOUND_BYTES} bytes together; pass large data by reference")
}
