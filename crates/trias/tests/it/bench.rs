//! `trias bench`. Only its gas figure is held to a target, since that does not depend on the machine.

use crate::rig::Project;

#[test]
fn a_hundred_tasks_over_ten_agents_cost_at_most_23_000_gas_each() {
    let place = Project::empty();
    let figures = place.trias(&["bench", "--tasks", "100", "--agents", "10", "--json"]).exits(0).json();
    assert!((15_000..=23_000).contains(&figures["gas_per_task"].as_u64().unwrap()), "{figures}");
    place.trias(&["bench", "--agents", "0"]).exits(2).says("give 1 to 256");
}

#[test]
fn chains_in_many_missions_end_beside_freezes_of_other_work() {
    let shape =
        ["bench", "--tasks", "12", "--agents", "2", "--missions", "3", "--chain", "--freezes", "--json"];
    let figures = Project::empty().trias(&shape).exits(0).json();
    assert!(figures["freeze_durable_ms"]["p99"].as_f64().unwrap() > 0.0, "{figures}");
}
