//! Tests of the engine through its public items.

/// `base` with some fields set, since the crate's structs cannot be written as literals outside it.
#[cfg(test)]
macro_rules! with {
    ($base:expr, $($field:ident = $value:expr),+ $(,)?) => {{
        let mut built = $base;
        $(built.$field = $value;)+
        built
    }};
}

#[cfg(test)]
mod graph;
#[cfg(test)]
mod lint;
#[cfg(test)]
mod loading;
#[cfg(test)]
mod plain;
#[cfg(test)]
mod properties;
#[cfg(test)]
mod random;
