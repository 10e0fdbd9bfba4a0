//! The product from outside: one file for each behaviour.

mod advice;
mod claims;
mod command;
mod coverage;
mod files;
mod library;
mod limits;
mod long_studies;
mod mistakes;
mod module;
mod papers;
mod parameters;
mod per_packet;
mod queue;
mod random_systems;
mod rare_events;
mod reports;
mod rule_mistakes;
mod rules;
mod sizing;
mod soundness;
mod stored;
mod support;
mod switches;
mod traces;
mod witnesses;
