//! Builds a value from either parser, refusing what they would let through in silence.

use std::fmt;

use digestry_digest::{Limit, LimitExceeded, Limits};
use digestry_report::{Code, Finding, quote};
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Number, Value};

use crate::text::{Lines, offset_in};

/// What has been built so far. Aliases make that far more than the text suggests.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spent {
    nodes: u64,
    bytes: u64,
    text: u64,
}

impl Spent {
    /// Counts the text of a document that stays in memory for its places.
    pub(crate) fn hold(&mut self, bytes: usize, limits: &Limits) -> Result<(), LimitExceeded> {
        self.text += bytes as u64;
        limits.check(Limit::HeldBytes, self.text)
    }
}

/// Serde's errors carry only text, so the reason for stopping is kept beside them.
enum Refusal {
    Limit(LimitExceeded),
    Duplicate { key: String, offset: Option<usize> },
}

pub(crate) struct Builder<'a> {
    text: &'a str,
    limits: &'a Limits,
    node_limit: Limit,
    spent: &'a mut Spent,
    depth: u64,
    refusal: Option<Refusal>,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(
        text: &'a str,
        limits: &'a Limits,
        nodes: Limit,
        spent: &'a mut Spent,
    ) -> Self {
        Self { text, limits, node_limit: nodes, spent, depth: 0, refusal: None }
    }

    /// The finding for a parser's error, whose own message and offset serve unless it is a refusal.
    pub(crate) fn explain(self, name: &str, message: String, offset: Option<usize>) -> Finding {
        let (finding, offset) = match self.refusal {
            Some(Refusal::Limit(exceeded)) => (exceeded.into(), offset),
            Some(Refusal::Duplicate { key, offset: exact }) => {
                let message = format!("the key {} appears twice", quote(&key));
                (Finding::new(Code::DuplicateKey, message), exact.or(offset))
            }
            None => (Finding::new(Code::DocumentMalformed, message), offset),
        };
        let location = offset.map(|offset| Lines::new(self.text).locate(name, self.text, offset));
        finding.about(name).at(location)
    }

    fn refuse<E: de::Error>(&mut self, refusal: Refusal) -> E {
        self.refusal = Some(refusal);
        E::custom("refused")
    }

    fn check<E: de::Error>(&mut self, limit: Limit, amount: u64) -> Result<(), E> {
        self.limits.check(limit, amount).map_err(|exceeded| self.refuse(Refusal::Limit(exceeded)))
    }

    fn spend<E: de::Error>(&mut self, bytes: usize) -> Result<(), E> {
        self.spent.nodes += 1;
        self.spent.bytes += bytes as u64;
        self.check(self.node_limit, self.spent.nodes)?;
        match self.node_limit {
            Limit::YamlNodes => self.check(Limit::YamlBytes, self.spent.bytes),
            _ => Ok(()),
        }
    }

    fn enter<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        self.check(Limit::Nesting, self.depth)?;
        self.spend(0)
    }

    fn scalar<E: de::Error>(&mut self, value: impl Into<Value>) -> Result<Value, E> {
        self.spend(0).map(|()| value.into())
    }
}

impl<'de> DeserializeSeed<'de> for &mut Builder<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Builder<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value that JSON can hold, without a custom tag")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        self.scalar(Value::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Value, E> {
        self.scalar(Value::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Value, E> {
        self.scalar(value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Value, E> {
        self.scalar(value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Value, E> {
        self.scalar(value)
    }

    fn visit_i128<E: de::Error>(self, value: i128) -> Result<Value, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u128<E: de::Error>(self, value: u128) -> Result<Value, E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        let refusal = || E::custom(format!("{value} is no JSON number; put it in quotes"));
        self.scalar(Number::from_f64(value).ok_or_else(refusal)?)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<Value, E> {
        self.spend(value.len()).map(|()| value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        self.enter()?;
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(&mut *self)? {
            items.push(item);
        }
        self.depth -= 1;
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        self.enter()?;
        let mut members = Map::new();
        while let Some((key, offset)) = access.next_key_seed(Key(self.text))? {
            self.spend(key.len())?;
            self.check(Limit::NameBytes, key.len() as u64)?;
            if members.contains_key(&key) {
                return Err(self.refuse(Refusal::Duplicate { key, offset }));
            }
            members.insert(key, access.next_value_seed(&mut *self)?);
        }
        self.depth -= 1;
        // Another crate in the build may have switched serde_json to insertion order.
        members.sort_keys();
        Ok(Value::Object(members))
    }
}

/// Reads a key as text, with its offset in the document where the parser could borrow it.
pub(crate) struct Key<'a>(pub(crate) &'a str);

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = (String, Option<usize>);

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for Key<'_> {
    type Value = (String, Option<usize>);

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key that is text")
    }

    fn visit_str<E>(self, key: &str) -> Result<Self::Value, E> {
        Ok((key.to_owned(), None))
    }

    fn visit_borrowed_str<E>(self, key: &'de str) -> Result<Self::Value, E> {
        Ok((key.to_owned(), offset_in(self.0, key)))
    }
}
