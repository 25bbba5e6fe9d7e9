//! The example's agents. Each is an ordinary command, and knows nothing of Trias.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use trias_input::{Decimal, Diagnostic, Source};

type Agent = fn(&Source) -> Result<Value, Diagnostic>;

const AGENTS: [(&str, Agent); 4] = [
    ("sum-payments", sum_payments),
    ("find-duplicates", find_duplicates),
    ("write-report", write_report),
    ("export-ledger", export_ledger),
];

/// The bug of `export-ledger`.
const COPIES: usize = 200;

/// The output of the example agent `name` for a JSON input.
pub fn run_agent(name: &str, input: &Source) -> Result<Value, Diagnostic> {
    let (_, agent) = AGENTS.iter().find(|(known, _)| *known == name).ok_or_else(|| {
        Diagnostic::new(format!("there is no example agent `{name}`"))
            .with_help(format!("use one of: {}", AGENTS.map(|(name, _)| name).join(", ")))
    })?;
    agent(input)
}

#[derive(Deserialize)]
struct Ledger {
    payments: String,
}

#[derive(Serialize, Deserialize)]
struct Duplicates {
    invoices: Vec<String>,
    overpaid: Decimal,
}

fn sum_payments(input: &Source) -> Result<Value, Diagnostic> {
    let payments = table(&input.parse::<Ledger>()?.payments, ["category", "amount"])?;
    let (mut total, mut by_category) = (Decimal::default(), BTreeMap::<&str, Decimal>::new());
    for [category, amount] in &payments {
        let amount = amount.parse()?;
        add(&mut total, &amount)?;
        add(by_category.entry(category).or_default(), &amount)?;
    }
    Ok(json!({ "payments": payments.len(), "total": total, "by_category": by_category }))
}

fn find_duplicates(input: &Source) -> Result<Value, Diagnostic> {
    let payments = table(&input.parse::<Ledger>()?.payments, ["payee", "invoice", "amount"])?;
    let (mut seen, mut found) =
        (HashSet::new(), Duplicates { invoices: Vec::new(), overpaid: Decimal::default() });
    for [payee, invoice, amount] in &payments {
        if !seen.insert((payee, invoice)) {
            found.invoices.push(invoice.clone());
            add(&mut found.overpaid, &amount.parse()?)?;
        }
    }
    Ok(json!(found))
}

fn write_report(input: &Source) -> Result<Value, Diagnostic> {
    #[derive(Deserialize)]
    struct Findings {
        budget: String,
        spent: BTreeMap<String, Decimal>,
        duplicates: Duplicates,
    }
    let Findings { budget, spent, duplicates } = input.parse()?;
    let budgets: BTreeMap<_, _> =
        table(&budget, ["category", "budget"])?.into_iter().map(Into::into).collect();
    let (mut total, mut over_budget) = (Decimal::default(), BTreeMap::new());
    for (category, amount) in &spent {
        add(&mut total, amount)?;
        let budget =
            budgets.get(category).map_or(Ok(Decimal::default()), |budget: &String| budget.parse())?;
        over_budget
            .extend(amount.checked_sub(&budget).filter(|over| !over.is_zero()).map(|over| (category, over)));
    }
    Ok(json!({
        "spent": total,
        "over_budget": over_budget,
        "paid_twice": duplicates.invoices,
        "to_recover": duplicates.overpaid,
    }))
}

fn export_ledger(input: &Source) -> Result<Value, Diagnostic> {
    let Ledger { payments } = input.parse()?;
    let mut lines = payments.lines();
    let header = lines.next();
    let mut rows: Vec<&str> = lines.flat_map(|row| std::iter::repeat_n(row, COPIES)).collect();
    rows.sort_unstable();
    Ok(json!({ "csv": header.into_iter().chain(rows).collect::<Vec<_>>().join("\n") }))
}

fn add(sum: &mut Decimal, amount: &Decimal) -> Result<(), Diagnostic> {
    *sum = sum.checked_add(amount).ok_or_else(|| Diagnostic::new("the amounts are too large to add"))?;
    Ok(())
}

/// These columns of each row of a CSV text.
fn table<const N: usize>(text: &str, columns: [&str; N]) -> Result<Vec<[String; N]>, Diagnostic> {
    let unreadable = |error: csv::Error| Diagnostic::new(error.to_string());
    let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
    let header = reader.headers().map_err(unreadable)?;
    let places = columns.map(|column| header.iter().position(|name| name.eq_ignore_ascii_case(column)));
    if places.contains(&None) {
        return Err(Diagnostic::new(format!("the table needs the columns {}", columns.join(", "))));
    }
    let cells = |row: csv::StringRecord| {
        places.map(|place| place.and_then(|at| row.get(at)).unwrap_or_default().to_owned())
    };
    reader.records().map(|row| row.map(cells).map_err(unreadable)).collect()
}
