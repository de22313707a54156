//! Works through a large input in parts, on several threads, and keeps the parts in order.

use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

/// The parts that each helper may have ready.
const AHEAD: usize = 4;

/// Has `helpers` threads prepare `parts`, while this thread goes through the results in `take`.
pub fn prepare_ahead<Part, Prepared: Send, Outcome>(
    parts: impl Iterator<Item = Part> + Clone + Send,
    helpers: usize,
    prepare: impl Fn(Part) -> Prepared + Sync,
    take: impl FnOnce(&mut dyn Iterator<Item = Prepared>) -> Outcome,
) -> Outcome {
    thread::scope(|scope| {
        let start_helper = |first: usize| {
            let (sender, receiver) = sync_channel(AHEAD);
            let mut own = parts.clone().skip(first).step_by(helpers).map(&prepare);
            scope.spawn(move || own.try_for_each(|prepared| sender.send(prepared).ok()));
            receiver
        };
        let queues: Vec<Receiver<Prepared>> = (0..helpers).map(start_helper).collect();
        take(&mut queues.iter().cycle().map_while(|queue| queue.recv().ok()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_keep_their_order_and_taking_may_stop_early() {
        for (helpers, wanted) in [(1, 100), (3, 100), (3, 5), (200, 100)] {
            let taken: Vec<_> =
                prepare_ahead(0..100, helpers, |part| 2 * part, |all| all.take(wanted).collect());
            assert_eq!(taken, (0..wanted).map(|part| 2 * part).collect::<Vec<_>>());
        }
    }
}
