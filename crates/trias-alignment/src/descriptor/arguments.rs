//! Decoded arguments, and the paths that lead into them.

use std::{iter::repeat_n, ops::Range};

use alloy::{
    dyn_abi::{DynSolType, DynSolValue},
    primitives::{Address, Bytes, U256},
};
use clear_signing::decoder::ParamType;

/// The most items in an array of fixed length. The decoder makes room for all before it reads any.
const MAX_FIXED_ITEMS: usize = 1024;
/// How many times their own length the arguments may take once decoded. Offsets can point at the same
/// bytes again and again, and so turn 128 KiB into a gigabyte.
const MAX_GROWTH: usize = 4;
const WORD_BYTES: usize = 32;

/// A function's parameters, with the names that alloy's types have no room for.
#[derive(Debug)]
pub(crate) struct Parameters {
    named: ParamType,
    plain: DynSolType,
}

impl Parameters {
    pub(super) fn new(members: Vec<(Option<String>, ParamType)>) -> Option<Self> {
        let named = ParamType::Tuple(members);
        Some(Self { plain: plain(&named, MAX_FIXED_ITEMS)?, named })
    }

    /// Decodes what follows the selector. Like contracts, it ignores bytes beyond the arguments.
    pub(crate) fn decode(&self, data: &[u8]) -> Result<Argument, String> {
        let mut room = MAX_GROWTH * data.len().max(WORD_BYTES);
        let fits = spend_on_each(self.plain.as_tuple().into_iter().flatten(), data, &mut room);
        let value = fits.and_then(|()| self.plain.abi_decode_params(data).ok());
        let value = value.ok_or("the arguments are cut short or malformed")?;
        if !self.named.is_dynamic() && !data.starts_with(&value.abi_encode_params()) {
            return Err("an argument has bits set outside its type".into());
        }
        Ok(Argument::new(value, &self.named))
    }
}

/// Takes from `room` the bytes that a sequence of values would have, without decoding them.
fn spend_on_each<'a>(
    types: impl Iterator<Item = &'a DynSolType>,
    data: &[u8],
    room: &mut usize,
) -> Option<()> {
    let number =
        |bytes: &[u8]| usize::try_from(U256::from_be_bytes(*bytes.first_chunk::<WORD_BYTES>()?)).ok();
    let mut head = 0;
    for ty in types {
        let head_bytes = WORD_BYTES * if ty.is_dynamic() { 1 } else { ty.minimum_words() };
        *room = room.checked_sub(head_bytes.max(1))?;
        if ty.is_dynamic() {
            let tail = data.get(number(data.get(head..)?)?..)?;
            match ty {
                DynSolType::Tuple(members) => spend_on_each(members.iter(), tail, room)?,
                DynSolType::FixedArray(item, length) => {
                    spend_on_each(repeat_n(&**item, *length), tail, room)?;
                }
                DynSolType::Array(item) => {
                    spend_on_each(repeat_n(&**item, number(tail)?), tail.get(WORD_BYTES..)?, room)?;
                }
                _ => *room = room.checked_sub(number(tail)?)?,
            }
        }
        head += head_bytes;
    }
    Some(())
}

fn plain(named: &ParamType, room: usize) -> Option<DynSolType> {
    Some(match named {
        ParamType::Address => DynSolType::Address,
        ParamType::Bool => DynSolType::Bool,
        ParamType::Uint(bits @ 8..=256) => DynSolType::Uint(*bits),
        ParamType::Int(bits @ 8..=256) => DynSolType::Int(*bits),
        ParamType::FixedBytes(size @ 1..=32) => DynSolType::FixedBytes(*size),
        ParamType::Bytes | ParamType::String => DynSolType::Bytes,
        ParamType::Array(item) => DynSolType::Array(plain(item, room)?.into()),
        ParamType::FixedArray(item, length) if (1..=room).contains(length) => {
            DynSolType::FixedArray(plain(item, room / length)?.into(), *length)
        }
        ParamType::Tuple(members) => {
            DynSolType::Tuple(members.iter().map(|(_, member)| plain(member, room)).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// A decoded value. Numbers and addresses are their big-endian bytes, since paths slice them.
#[derive(Clone, Debug)]
pub(crate) enum Argument {
    Bytes(Bytes),
    List(Vec<Self>),
    Struct(Vec<(Option<String>, Self)>),
}

impl Argument {
    fn new(value: DynSolValue, named: &ParamType) -> Self {
        match (value, named) {
            (DynSolValue::Tuple(values), ParamType::Tuple(members)) => Self::Struct(
                values
                    .into_iter()
                    .zip(members)
                    .map(|(it, (name, ty))| (name.clone(), Self::new(it, ty)))
                    .collect(),
            ),
            (
                DynSolValue::Array(items) | DynSolValue::FixedArray(items),
                ParamType::Array(item) | ParamType::FixedArray(item, _),
            ) => Self::List(items.into_iter().map(|it| Self::new(it, item)).collect()),
            (DynSolValue::Uint(number, _), _) => Self::Bytes(number.to_be_bytes_vec().into()),
            (other, _) => Self::Bytes(other.abi_encode_packed().into()),
        }
    }

    /// The values at a path such as `orders.[].path.[-20:]`, or `None` if it leads nowhere.
    pub(crate) fn select(&self, path: &str) -> Option<Vec<Bytes>> {
        let mut found = Vec::new();
        self.walk(&path.split('.').filter(|step| !step.is_empty()).collect::<Vec<_>>(), &mut found)?;
        Some(found)
    }

    fn walk(&self, steps: &[&str], found: &mut Vec<Bytes>) -> Option<()> {
        match (self, steps) {
            (Self::Bytes(bytes), []) => found.push(bytes.clone()),
            (Self::Bytes(bytes), [step, rest @ ..]) => {
                Self::Bytes(bytes.slice(range(step, bytes.len())?)).walk(rest, found)?;
            }
            (Self::List(items), []) => items.iter().try_for_each(|item| item.walk(&[], found))?,
            (Self::List(items), [step, rest @ ..]) => {
                items.get(range(step, items.len())?)?.iter().try_for_each(|item| item.walk(rest, found))?;
            }
            (Self::Struct(members), [step, rest @ ..]) => {
                members.iter().find(|(name, _)| name.as_deref() == Some(*step))?.1.walk(rest, found)?;
            }
            (Self::Struct(_), []) => return None,
        }
        Some(())
    }

    pub(crate) fn number(bytes: &[u8]) -> Option<U256> {
        U256::try_from_be_slice(bytes)
    }

    /// Routers keep flags above an address, in the same word.
    pub(crate) fn address(bytes: &[u8]) -> Option<Address> {
        bytes.last_chunk().filter(|_| bytes.len() <= 32).map(|last| Address::new(*last))
    }
}

/// What `[]`, `[i]` or `[start:end]` selects of `length` items. A negative index counts from the end.
fn range(step: &str, length: usize) -> Option<Range<usize>> {
    let index = |text: &str, default| match text.strip_prefix('-') {
        Some(back) => length.checked_sub(back.parse().ok()?),
        None if text.is_empty() => Some(default),
        None => text.parse().ok(),
    };
    let inside = step.strip_prefix('[')?.strip_suffix(']')?;
    let (start, end) = match inside.split_once(':') {
        Some((start, end)) => (index(start, 0)?, index(end, length)?),
        None if inside.is_empty() => (0, length),
        None => (index(inside, 0)?, index(inside, 0)?.checked_add(1)?),
    };
    (start <= end && end <= length).then_some(start..end)
}
