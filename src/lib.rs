//! Simulates slotted queues and packet switches, solves them analytically, and says whether the two agree.
//!
//! A [`Scenario`] is the same TOML that the `slotsim` command reads. Running it gives a [`Report`] of [`Row`]s.
//!
//! ```
//! use slotsim::{Scenario, Verdict};
//!
//! let mut scenario = Scenario::parse(
//!     r#"
//!     [model]
//!     kind = "crossbar"
//!     ports = 16
//!     arrivals = { kind = "bernoulli", mean = 0.5 }
//!
//!     [report]
//!     metrics = ["mean_wait"]
//!     "#,
//! )?;
//! scenario.set("arrivals.mean", 0.8)?;
//!
//! let report = scenario.run()?;
//! let row = report.rows().next().unwrap();
//! assert!((row.reference.unwrap() - 1.875).abs() < 1e-9);
//! assert_eq!(row.verdict, Some(Verdict::Agree));
//! println!("{report}");
//! # Ok::<(), slotsim::Error>(())
//! ```
//!
//! To test a system that slotsim does not have, implement [`Model`] and give it to an [`Experiment`];
//! `examples/own_model.rs` does so. Work runs on rayon's current thread pool, and the numbers do not depend on it.

mod analysis;
mod cli;
mod error;
mod file;
mod hash;
mod library;
mod lists;
mod model;
#[cfg(test)]
mod properties;
mod report;
mod scenario;
mod sim;
mod stats;
mod study;
mod text;
mod words;

#[doc(hidden)]
pub use cli::command_line;
pub use error::Error;
pub use library::{Experiment, Meter, Model, Random, Scenario};
pub use study::{Basis, Report, Row, Verdict};
