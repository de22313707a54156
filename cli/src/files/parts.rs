//! Works through a large input in parts, on several threads, and keeps the parts in order.

use std::num::NonZero;
use std::panic::resume_unwind;
use std::sync::mpsc::channel;
use std::thread;

/// Only one thread can `take` at a time, so more than this would only wait.
const MAX_THREADS: usize = 4;

/// Runs `prepare` on several parts at once, and `take` on one at a time, in order. It stops at the
/// first error.
pub fn take_in_turn<Part, Prepared, Error: Send>(
    parts: impl ExactSizeIterator<Item = Part> + Clone + Send,
    prepare: impl Fn(Part) -> Prepared + Sync,
    mut take: impl FnMut(&Prepared) -> Result<(), Error> + Send,
) -> Result<(), Error> {
    if parts.len() < 2 {
        return parts.map(prepare).try_for_each(|prepared| take(&prepared));
    }
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let threads = cores.min(MAX_THREADS).min(parts.len());
    // The threads form a ring and pass `take` round, so each part stays in one core's cache. A
    // thread that stops breaks the ring, which stops the others.
    let (mut senders, receivers): (Vec<_>, Vec<_>) = (0..threads).map(|_| channel()).unzip();
    let _ = senders[0].send(take);
    // Each thread sends to the next one's receiver.
    senders.rotate_left(1);
    thread::scope(|scope| {
        let mut workers = Vec::new();
        for (first, (from_previous, to_next)) in receivers.into_iter().zip(senders).enumerate() {
            let own = parts.clone().skip(first).step_by(threads).map(&prepare);
            workers.push(scope.spawn(move || {
                for prepared in own {
                    let Ok(mut take) = from_previous.recv() else { break };
                    take(&prepared)?;
                    let _ = to_next.send(take);
                }
                Ok(())
            }));
        }
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_taken_in_order_up_to_the_first_error() {
        for (parts, bad) in [(0, 9), (1, 9), (1, 0), (101, 200), (101, 0), (101, 37)] {
            let mut taken = Vec::new();
            let take = |&part: &usize| {
                if part == bad {
                    return Err(part);
                }
                taken.push(part);
                Ok(())
            };
            let outcome = take_in_turn(0..parts, |part| part, take);
            assert_eq!(outcome.err(), (bad < parts).then_some(bad));
            assert_eq!(taken, (0..parts.min(bad)).collect::<Vec<_>>());
        }
    }
}
