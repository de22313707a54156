//! Parses a record together with its steps, without going over its line twice.
//!
//! A derived `Deserialize` would always parse the steps or never. This wraps the JSON object, takes
//! its `steps` out, and shows the derived code the other keys.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{BorrowedStrDeserializer, MapAccessDeserializer};
use serde::de::{DeserializeSeed, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// A record and its steps.
pub fn parse<'a, Entry: Deserialize<'a>, Step: Deserialize<'a>>(
    line: &'a str,
) -> serde_json::Result<(Entry, Vec<Step>)> {
    let mut json = serde_json::Deserializer::from_str(line);
    let parsed = json.deserialize_map(RecordVisitor(PhantomData))?;
    json.end().map(|()| parsed)
}

/// Visits a record's JSON object.
struct RecordVisitor<Entry, Step>(PhantomData<(Entry, Step)>);

impl<'a, Entry: Deserialize<'a>, Step: Deserialize<'a>> Visitor<'a> for RecordVisitor<Entry, Step> {
    type Value = (Entry, Vec<Step>);

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a record")
    }

    fn visit_map<Map: MapAccess<'a>>(self, map: Map) -> Result<Self::Value, Map::Error> {
        let mut keys = KeepingSteps { map, steps: Vec::new() };
        let entry = Entry::deserialize(MapAccessDeserializer::new(&mut keys))?;
        Ok((entry, keys.steps))
    }
}

/// Keeps the value of `steps`, and passes the other keys on.
struct KeepingSteps<Map, Step> {
    map: Map,
    steps: Vec<Step>,
}

impl<'a, Map: MapAccess<'a>, Step: Deserialize<'a>> MapAccess<'a> for KeepingSteps<Map, Step> {
    type Error = Map::Error;

    fn next_key_seed<Key: DeserializeSeed<'a>>(
        &mut self,
        seed: Key,
    ) -> Result<Option<Key::Value>, Self::Error> {
        while let Some(key) = self.map.next_key::<&str>()? {
            if key != "steps" {
                return seed.deserialize(BorrowedStrDeserializer::new(key)).map(Some);
            }
            self.steps = self.map.next_value()?;
        }
        Ok(None)
    }

    fn next_value_seed<Value: DeserializeSeed<'a>>(
        &mut self,
        seed: Value,
    ) -> Result<Value::Value, Self::Error> {
        self.map.next_value_seed(seed)
    }
}
