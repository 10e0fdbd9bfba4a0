//! The solvers' methods by name, and a choice among them.

use serde::{Deserialize, Serialize};

/// The first two stand for all of their kind.
pub(crate) const METHODS: [&str; 20] = [
    "exact",
    "approximate",
    "chain",
    "conservation",
    "convolution",
    "equations",
    "fitted-ibp",
    "fitted-markov",
    "fitted-table",
    "md1",
    "means",
    "moments",
    "recursion",
    "refined",
    "roots",
    "saturation",
    "sources",
    "stage-by-stage",
    "tagged",
    "urn",
];

/// With none listed, all are chosen.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Methods(pub(crate) Vec<String>);

impl Methods {
    pub(crate) const ALL: &Self = &Self(Vec::new());

    /// All but the one approximation that can take seconds.
    pub(crate) fn quick() -> Self {
        let quick = METHODS
            .into_iter()
            .filter(|method| !["approximate", "tagged"].contains(method));
        Self(quick.map(String::from).collect())
    }

    pub(crate) fn is_all(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn has(&self, method: &str, is_exact: bool) -> bool {
        self.is_all()
            || self
                .0
                .iter()
                .any(|chosen| chosen == method || chosen == METHODS[usize::from(!is_exact)])
    }
}
