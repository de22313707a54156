//! The factory line: plans, the test of one unit, its record, and reports on many.
//! `docs/factory.md` describes the formats.

mod checks;
pub mod learn;
mod measurement;
pub mod plan;
pub mod record;
pub mod report;
pub mod retests;
mod run;
pub mod store;

pub use checks::Answer;
pub use run::{soak_once, test_unit};
