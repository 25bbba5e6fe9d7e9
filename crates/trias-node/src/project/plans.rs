//! Where a node keeps a copy of each plan, and which of those its database lacks.
//!
//! To compare the two takes as long as there are missions, so the result is noted among the plans. A note
//! counts only while the database has its newest mission and the directory has not changed. Otherwise the
//! comparison is made again, so no restore of either can hide a plan.

use std::{
    collections::HashSet,
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    path::PathBuf,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use trias_protocol::{MissionId, MissionStatus};

use super::Project;
use crate::{NodeError, Result, SignedPlan, files};

/// Each name has the version of its format. This file bears the time of the directory's last change.
const NEWEST: &str = "newest.v1";
/// Absent while there are none.
const STRAYS: &str = "strays.v1";

/// A node's database, in this process or behind its API.
pub(crate) trait Database {
    async fn has(&self, id: MissionId) -> Result<bool>;

    /// The missions of one name, or else all.
    async fn known(&self, name: Option<&str>) -> Result<Vec<Known>>;
}

/// What a database has of one mission.
pub(crate) struct Known {
    pub(crate) id: MissionId,
    pub(crate) fingerprint: String,
    pub(crate) status: MissionStatus,
}

/// A database that has `newest` has every kept plan, but perhaps not the `strays`.
#[derive(PartialEq, Eq)]
pub(crate) struct Note {
    pub(crate) newest: MissionId,
    pub(crate) strays: Vec<MissionId>,
}

impl Project {
    fn plans_dir(&self) -> PathBuf {
        self.data_dir().join("plans")
    }

    pub(crate) fn plan_path(&self, id: MissionId) -> PathBuf {
        self.plans_dir().join(format!("{id}.json"))
    }

    pub(crate) fn keep_plan(&self, plan: &SignedPlan) -> Result<()> {
        // Voids the note, if there is one, even where the clock is too coarse to show this change.
        let _ = self.stamp(UNIX_EPOCH);
        plan.write(&self.plan_path(plan.mission.id()))
    }

    /// The kept plans that `database` lacks.
    pub(crate) async fn strays(&self, database: &impl Database) -> Result<Vec<MissionId>> {
        let mut strays = Vec::new();
        for id in self.possible_strays(database).await? {
            if !database.has(id).await? {
                strays.push(id);
            }
        }
        Ok(strays)
    }

    /// The same, perhaps with some that it has admitted since.
    pub(crate) async fn possible_strays(&self, database: &impl Database) -> Result<Vec<MissionId>> {
        if let Some(Note { newest, strays }) = self.note()
            && database.has(newest).await?
        {
            return Ok(strays);
        }
        let mut kept = self.kept_plans()?;
        if !kept.is_empty() {
            let known: HashSet<_> = database.known(None).await?.into_iter().map(|run| run.id).collect();
            kept.retain(|id| !known.contains(id));
        }
        Ok(kept)
    }

    /// When a plan last came or went. Unlike the time of modification, no restore can set this back.
    pub(crate) fn plans_changed_at(&self) -> Option<SystemTime> {
        let dir = self.plans_dir().metadata().ok()?;
        UNIX_EPOCH.checked_add(Duration::new(dir.ctime().try_into().ok()?, dir.ctime_nsec().try_into().ok()?))
    }

    /// Keeps a note that was true of the plans `as_of` then, unless they have changed since.
    pub(crate) fn keep_note(&self, note: &Note, as_of: SystemTime) -> Result<()> {
        if self.plans_changed_at() != Some(as_of) || self.note().as_ref() == Some(note) {
            return Ok(());
        }
        let (newest, strays) = (self.plans_dir().join(NEWEST), self.plans_dir().join(STRAYS));
        // First, since it voids the old note.
        files::write(&newest, note.newest.to_string().as_bytes())?;
        if self.noted_strays().as_ref() != Some(&note.strays) {
            if note.strays.is_empty() {
                fs::remove_file(&strays).map_err(NodeError::file(&strays))?;
            } else {
                let lines: Vec<_> = note.strays.iter().map(MissionId::to_string).collect();
                files::write(&strays, lines.join("\n").as_bytes())?;
            }
        }
        self.stamp(self.plans_changed_at().unwrap_or(UNIX_EPOCH)).map_err(NodeError::file(&newest))
    }

    fn stamp(&self, time: SystemTime) -> io::Result<()> {
        File::open(self.plans_dir().join(NEWEST))?.set_modified(time)
    }

    fn note(&self) -> Option<Note> {
        let path = self.plans_dir().join(NEWEST);
        let note = Note {
            newest: fs::read_to_string(&path).ok()?.trim().parse().ok()?,
            strays: self.noted_strays()?,
        };
        (path.metadata().ok()?.modified().ok()? == self.plans_changed_at()?).then_some(note)
    }

    fn noted_strays(&self) -> Option<Vec<MissionId>> {
        match fs::read_to_string(self.plans_dir().join(STRAYS)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Some(Vec::new()),
            text => text.ok()?.split('\n').map(|line| line.parse().ok()).collect(),
        }
    }

    fn kept_plans(&self) -> Result<Vec<MissionId>> {
        let dir = self.plans_dir();
        let entries = match fs::read_dir(&dir) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => {
                other.and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(NodeError::file(&dir))?
            }
        };
        let id = |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok();
        Ok(entries.iter().filter_map(id).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use alloy_primitives::B256;

    use super::*;

    /// The missions in it, and how many rows it has been asked for.
    struct Counting(Vec<u8>, Cell<usize>);

    impl Database for Counting {
        async fn has(&self, wanted: MissionId) -> Result<bool> {
            self.1.update(|rows| rows + 1);
            Ok(self.0.iter().any(|number| id(*number) == wanted))
        }

        async fn known(&self, _: Option<&str>) -> Result<Vec<Known>> {
            self.1.update(|rows| rows + self.0.len());
            let status = MissionStatus::Completed;
            Ok(self
                .0
                .iter()
                .map(|number| Known { id: id(*number), fingerprint: String::new(), status })
                .collect())
        }
    }

    fn id(number: u8) -> MissionId {
        MissionId(B256::repeat_byte(number))
    }

    #[tokio::test]
    async fn a_note_spares_the_comparison_until_the_database_or_the_plans_are_restored() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(Project::FILE), "version = 1").unwrap();
        let project = Project::open(dir.path()).unwrap();
        fs::create_dir_all(project.plans_dir()).unwrap();
        let keep = |number| fs::write(project.plan_path(id(number)), "").unwrap();
        let note = |newest, strays: &[u8]| {
            let note = Note { newest: id(newest), strays: strays.iter().copied().map(id).collect() };
            project.keep_note(&note, project.plans_changed_at().unwrap()).unwrap();
        };
        let ask = async |missions: std::ops::Range<u8>| {
            let database = Counting(missions.collect(), Cell::new(0));
            (project.strays(&database).await.unwrap(), database.1.get())
        };
        (0..100).for_each(keep);
        assert_eq!(ask(0..100).await, (vec![], 100));
        note(99, &[]);
        assert_eq!(ask(0..100).await, (vec![], 1));
        assert_eq!(ask(0..99).await.0, [id(99)]);

        note(98, &[99]);
        assert_eq!(ask(0..99).await, (vec![id(99)], 2));
        fs::write(project.plans_dir().join(STRAYS), "").unwrap();
        assert_eq!(ask(0..99).await.0, [id(99)]);

        note(99, &[]);
        // Until the file system's clock has moved on.
        let noted = project.plans_changed_at();
        while project.plans_changed_at() == noted {
            fs::remove_file(project.plan_path(id(100))).ok();
            keep(100);
        }
        assert_eq!(ask(0..100).await.0, [id(100)]);
    }
}
