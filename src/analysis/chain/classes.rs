//! The closed classes of a chain, and the chance that it ends in each.

use crate::analysis::numerics::{Solved, Sparse, check_cancel};
use crate::support::cancel::Cancel;

const UNSEEN: u32 = u32::MAX;
/// The weight that may be left outside the classes, and the moves that may be visited to get there.
const LEFT_OUTSIDE: f64 = 1e-14;
const MOST_WORK: usize = 2_000_000_000;

/// By Tarjan's algorithm, without recursion.
pub(super) fn closed_classes(moves: &Sparse) -> Vec<Vec<u32>> {
    let mut order = vec![UNSEEN; moves.len()];
    let mut lowest = vec![0; moves.len()];
    let mut component = vec![UNSEEN; moves.len()];
    let mut open: Vec<u32> = Vec::new();
    let mut closed = Vec::new();
    let mut seen = 0;
    // The states on the way, each with its next move.
    let mut path: Vec<(usize, usize)> = Vec::new();
    for first in 0..moves.len() {
        path.extend((order[first] == UNSEEN).then_some((first, 0)));
        while let Some((state, entry)) = path.pop() {
            if order[state] == UNSEEN {
                order[state] = seen;
                lowest[state] = seen;
                seen += 1;
                open.push(state as u32);
            }
            match moves.column(state, entry) {
                Some(next) if order[next] == UNSEEN => path.extend([(state, entry), (next, 0)]),
                Some(next) => {
                    if component[next] == UNSEEN {
                        lowest[state] = lowest[state].min(lowest[next]);
                    }
                    path.push((state, entry + 1));
                }
                None if lowest[state] == order[state] => {
                    let members = open.split_off(
                        open.iter()
                            .rposition(|&other| other as usize == state)
                            .unwrap_or(0),
                    );
                    members
                        .iter()
                        .for_each(|&member| component[member as usize] = state as u32);
                    let stays = |&member: &u32| {
                        moves
                            .row(member as usize)
                            .all(|(next, _)| component[next] == state as u32)
                    };
                    if members.iter().all(stays) {
                        closed.push(members);
                    }
                }
                None => {}
            }
        }
    }
    closed
}

/// The weight of `opening` is pushed on until next to none is left outside the classes.
pub(super) fn class_weights(
    moves: &Sparse,
    opening: &[f64],
    classes: &[Vec<u32>],
    cancel: &Cancel,
) -> Solved<Vec<f64>> {
    if classes.len() == 1 {
        return Ok(vec![1.0]);
    }
    let mut is_outside = vec![true; moves.len()];
    classes
        .iter()
        .flatten()
        .for_each(|&state| is_outside[state as usize] = false);
    let outside: Vec<usize> = (0..moves.len())
        .filter(|&state| is_outside[state])
        .collect();
    let mut weights = opening.to_vec();
    weights.resize(moves.len(), 0.0);
    for _ in 0..MOST_WORK / moves.entries() {
        check_cancel(cancel)?;
        for &state in &outside {
            let onward = moves.row(state).filter(|&(next, _)| next != state);
            let weight = std::mem::take(&mut weights[state])
                / onward.clone().map(|(_, chance)| chance).sum::<f64>();
            onward.for_each(|(next, chance)| weights[next] += weight * chance);
        }
        let inside = classes.iter().map(|class| {
            class
                .iter()
                .map(|&state| weights[state as usize])
                .sum::<f64>()
        });
        let least = inside.clone().fold(1.0, f64::min);
        if outside.iter().map(|&state| weights[state]).sum::<f64>() <= LEFT_OUTSIDE * least {
            return Ok(inside.collect());
        }
    }
    Err("its chain has several long-run regimes whose weights cannot be resolved".into())
}
