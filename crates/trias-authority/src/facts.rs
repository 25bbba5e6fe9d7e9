//! The institution as it is written down, in TOML or JSON.

use std::ops::Not;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use trias_input::{Decimal, Diagnostic, Source, Timestamp, Version, lenient};

use crate::Percent;
use crate::keyword::keywords;

pub(crate) type Format = Version<1>;

/// All that is recorded about an institution. Equal facts serialize to equal bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Facts {
    /// The version of this format. Absent: 1.
    #[serde(default, skip_serializing)]
    #[schemars(with = "Option<u32>")]
    pub(crate) version: Format,
    /// The thresholds.
    #[serde(default)]
    pub policy: Policy,
    /// Who there is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entities: Vec<Entity>,
    /// How they stand to each other.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub relationships: Vec<Relationship>,
    /// The kinds of authority.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mandates: Vec<Mandate>,
    /// Who gave which mandate to whom.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub designations: Vec<Designation>,
    /// Reviews of whole chains by their root.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reauthorizations: Vec<Reauthorization>,
    /// Who is known not to be free.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub duress_reports: Vec<DuressReport>,
    /// Earlier approvals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approvals: Vec<PastApproval>,
}

impl Facts {
    /// Reads the facts. Whether they fit together is left to [`Institution::compile`](crate::Institution::compile).
    pub fn read(source: &Source) -> Result<Self, Diagnostic> {
        refuse_blank(source)?;
        source.parse().map_err(|error| Format::or(error, source))
    }
}

/// Every list is optional, but an empty file is what a failed export leaves.
pub(crate) fn refuse_blank(source: &Source) -> Result<(), Diagnostic> {
    if source.text().trim().is_empty() {
        let error = Diagnostic::new("the file is empty").in_file(source.name());
        return Err(error.with_help("restore it, or export it again"));
    }
    Ok(())
}

/// The thresholds of the rules.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Policy {
    /// Holding more than this is control.
    pub control_percent: Percent,
    /// Being owned this much or more is a tie.
    pub influence_percent: Percent,
    /// A holding of this or more is a tie.
    pub material_percent: Percent,
    /// This share of income or more is dependence.
    pub dependence_percent: Percent,
    /// How long an ended relationship or a payment still counts.
    #[serde(deserialize_with = "lenient::whole")]
    pub cooling_off_days: u32,
    /// How long a disclosure stays current.
    #[serde(deserialize_with = "lenient::whole")]
    pub disclosure_max_age_days: u32,
    /// How long a signature stays good.
    #[serde(deserialize_with = "lenient::whole")]
    pub approval_max_age_days: u32,
    /// How far back mutual approvals are counted.
    #[serde(deserialize_with = "lenient::whole")]
    pub collusion_window_days: u32,
    /// This many approvals in each direction make a ring.
    #[serde(deserialize_with = "lenient::whole")]
    pub reciprocal_approvals: u32,
    /// The most links that a chain may have.
    #[serde(deserialize_with = "lenient::whole")]
    pub max_chain_length: u32,
    /// How long a reauthorization lasts.
    #[serde(deserialize_with = "lenient::whole")]
    pub reauthorization_days: u32,
    /// Pairs of roles that one principal may not combine.
    #[serde(default, deserialize_with = "pairs", skip_serializing_if = "Vec::is_empty")]
    pub incompatible_roles: Vec<(String, String)>,
    /// Whether disclosing a tie is not enough.
    #[serde(default, deserialize_with = "lenient::boolean", skip_serializing_if = "Not::not")]
    pub recusal_required: bool,
    /// The parties that every record must name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub required_parties: Vec<Party>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            control_percent: Percent::whole(50),
            influence_percent: Percent::whole(20),
            material_percent: Percent::whole(5),
            dependence_percent: Percent::whole(25),
            cooling_off_days: 365,
            disclosure_max_age_days: 365,
            approval_max_age_days: 90,
            collusion_window_days: 90,
            reciprocal_approvals: 3,
            max_chain_length: 3,
            reauthorization_days: 730,
            incompatible_roles: Vec::new(),
            recusal_required: false,
            required_parties: Vec::new(),
        }
    }
}

/// A person, organization, body, agent or charter.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Entity {
    /// Its name in every other fact.
    #[serde(deserialize_with = "lenient::text")]
    pub id: String,
    /// What it is.
    pub kind: EntityKind,
    /// Other names, which resolve exactly like the id.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<String>,
    /// For a body, how many must sign.
    #[serde(default, deserialize_with = "optional_whole", skip_serializing_if = "Option::is_none")]
    pub quorum: Option<u32>,
    /// Its roles, for `incompatible_roles`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// The addresses that it signs with and is paid at.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<Key>,
    /// Whether it is a state, which joins nothing into a group.
    #[serde(default, deserialize_with = "lenient::boolean", skip_serializing_if = "Not::not")]
    pub sovereign: bool,
    /// Makes it an external source of authority, of this name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root: Option<String>,
}

impl Entity {
    /// An entity of which nothing more is known.
    pub fn new(id: impl Into<String>, kind: EntityKind) -> Self {
        Self {
            id: id.into(),
            kind,
            aliases: Vec::new(),
            quorum: None,
            roles: Vec::new(),
            keys: Vec::new(),
            sovereign: false,
            root: None,
        }
    }
}

/// An address of an entity.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a key such as { address = \"0x…\" }")]
#[non_exhaustive]
pub struct Key {
    /// The address.
    pub address: String,
    /// When it begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Timestamp>,
    /// The first moment at which it no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
    /// Whether signing with it is a call for help.
    #[serde(default, deserialize_with = "lenient::boolean", skip_serializing_if = "Not::not")]
    pub duress: bool,
}

impl Key {
    /// An ordinary key that is live at all times.
    pub fn new(address: impl Into<String>) -> Self {
        Self { address: address.into(), since: None, until: None, duress: false }
    }
}

/// Reads as "`from` `kind` `to`".
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Relationship {
    /// The subject.
    #[serde(deserialize_with = "lenient::text")]
    pub from: String,
    /// The verb.
    pub kind: RelationshipKind,
    /// The object.
    #[serde(deserialize_with = "lenient::text")]
    pub to: String,
    /// The holding for `owns`, or the share of income for `funds`, where absent means 100.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub percent: Option<Percent>,
    /// When it begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Timestamp>,
    /// The first moment at which it no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
    /// Whether it has been ruled ordinary, and so is no tie.
    #[serde(default, deserialize_with = "lenient::boolean", skip_serializing_if = "Not::not")]
    pub routine: bool,
}

impl Relationship {
    /// A relationship that is live at all times.
    pub fn new(from: impl Into<String>, kind: RelationshipKind, to: impl Into<String>) -> Self {
        Self {
            from: from.into(),
            kind,
            to: to.into(),
            percent: None,
            since: None,
            until: None,
            routine: false,
        }
    }
}

/// A kind of authority, and its limits.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mandate {
    /// Its name in designations.
    #[serde(deserialize_with = "lenient::text")]
    pub id: String,
    /// What it covers. Absent: any operation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operations: Option<Vec<String>>,
    /// The cap on one action.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_usd: Option<Decimal>,
    /// The cap on all actions within the window.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_total_usd: Option<Decimal>,
    /// That window. Absent: 30.
    #[serde(default, deserialize_with = "optional_whole", skip_serializing_if = "Option::is_none")]
    pub total_window_days: Option<u32>,
    /// Whether the holder must be independent of the actor.
    #[serde(default, deserialize_with = "lenient::boolean", skip_serializing_if = "Not::not")]
    pub independent: bool,
    /// Its exemptions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allow: Vec<Allowance>,
}

impl Mandate {
    /// A mandate with no limit and no exemption.
    pub fn new(id: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            operations: None,
            max_usd: None,
            max_total_usd: None,
            total_window_days: None,
            independent: false,
            allow: Vec::new(),
        }
    }
}

/// The grant of a mandate.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Designation {
    /// Who grants it.
    #[serde(deserialize_with = "lenient::text")]
    pub from: String,
    /// Who holds it.
    #[serde(deserialize_with = "lenient::text")]
    pub to: String,
    /// The mandate.
    #[serde(deserialize_with = "lenient::text")]
    pub mandate: String,
    /// When it begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Timestamp>,
    /// The first moment at which it no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
}

impl Designation {
    /// A designation that is live at all times.
    pub fn new(from: impl Into<String>, to: impl Into<String>, mandate: impl Into<String>) -> Self {
        Self { from: from.into(), to: to.into(), mandate: mandate.into(), since: None, until: None }
    }
}

/// A root's review of the whole chain down to an approver.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Reauthorization {
    /// The root.
    #[serde(deserialize_with = "lenient::text")]
    pub from: String,
    /// The approver.
    #[serde(deserialize_with = "lenient::text")]
    pub to: String,
    /// The approver's mandate.
    #[serde(deserialize_with = "lenient::text")]
    pub mandate: String,
    /// When.
    pub at: Timestamp,
}

impl Reauthorization {
    /// A review that was made at `at`.
    pub fn new(
        from: impl Into<String>,
        to: impl Into<String>,
        mandate: impl Into<String>,
        at: Timestamp,
    ) -> Self {
        Self { from: from.into(), to: to.into(), mandate: mandate.into(), at }
    }
}

/// A report that someone is under duress.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DuressReport {
    /// Who.
    #[serde(deserialize_with = "lenient::text")]
    pub entity: String,
    /// When it begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Timestamp>,
    /// The first moment at which it no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
}

impl DuressReport {
    /// A report that is live at all times.
    pub fn new(entity: impl Into<String>) -> Self {
        Self { entity: entity.into(), since: None, until: None }
    }
}

/// An approval in the history.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PastApproval {
    /// Whose proposal it was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proposer: Option<String>,
    /// Who approved it.
    #[serde(deserialize_with = "lenient::text")]
    pub approver: String,
    /// When.
    pub at: Timestamp,
    /// Its value. Without one, a total that includes it cannot be checked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub usd: Option<Decimal>,
    /// The mandate that it was approved under.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mandate: Option<String>,
}

impl PastApproval {
    /// An approval with no proposer, value or mandate yet.
    pub fn new(approver: impl Into<String>, at: Timestamp) -> Self {
        Self { proposer: None, approver: approver.into(), at, usd: None, mandate: None }
    }
}

keywords! {
    /// What an entity is.
    #[non_exhaustive]
    EntityKind {
        /// A human being.
        Person = "person",
        /// A company, foundation, treasury or state.
        Organization = "organization",
        /// A council or committee, which decides through its members.
        Body = "body",
        /// Software, for which its operator answers.
        Agent = "agent",
        /// A founding document.
        Charter = "charter",
    }
}

keywords! {
    /// How `from` stands to `to`.
    #[non_exhaustive]
    RelationshipKind {
        /// Holds shares in it.
        Owns = "owns",
        /// Controls it by other means.
        Controls = "controls",
        /// Runs that agent and answers for it.
        Operates = "operates",
        /// Sits on that body or board.
        MemberOf = "member_of",
        /// Works for it.
        EmployedBy = "employed_by",
        /// Has it as manager.
        ReportsTo = "reports_to",
        /// Gives it income.
        Funds = "funds",
        /// Is owed money by it.
        LendsTo = "lends_to",
        /// Is close family, in both directions.
        Family = "family",
        /// Made it a payment or gift, on the date `since`.
        Paid = "paid",
    }
}

keywords! {
    /// An exemption that a mandate can carry.
    #[non_exhaustive]
    Allowance {
        /// Paying a parent or sister of the actor needs no independent approver.
        RelatedParty = "related_party",
        /// One may approve for one's manager.
        Upward = "upward",
        /// Approvers may routinely approve each other's proposals.
        Reciprocal = "reciprocal",
    }
}

keywords! {
    /// A party that a record may leave out.
    #[non_exhaustive]
    Party {
        /// Who asked for the action.
        Proposer = "proposer",
        /// Who carries it out.
        Executor = "executor",
        /// Who gains by it.
        Beneficiary = "beneficiary",
    }
}

fn optional_whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u32>, D::Error> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Whole(#[serde(deserialize_with = "lenient::whole")] u32);
    Ok(Option::deserialize(deserializer)?.map(|Whole(number)| number))
}

/// Read as a tuple, a list of three would lose its last role in silence.
fn pairs<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<(String, String)>, D::Error> {
    let pair = |roles: Vec<String>| {
        <[String; 2]>::try_from(roles).map(Into::into).map_err(|roles| {
            let error = Diagnostic::new(format!("a pair has two roles, and this has {}", roles.len()));
            error.with_help(r#"list each pair apart: [["a", "b"], ["a", "c"]]"#).into_serde()
        })
    };
    Vec::<Vec<String>>::deserialize(deserializer)?.into_iter().map(pair).collect()
}
