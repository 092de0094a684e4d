//! Task-level parallelism: where one loop writes an array in order and later ones read it in order, the array becomes a
//! [channel](crate::base::Channel), and the loops become *tasks* that run together.
//!
//! ```text
//! for (…) t[i] = f(a[i]);                 task 1:  for (…) send(t, f(a[i]));
//! for (…) b[i] = g(t[i]);        ⟹        task 2:  for (…) b[i] = g(receive(t));
//! ```
//!
//! It takes two steps. [`queue`] runs early, while the order of the accesses can be proved. Its channels have one token
//! and room for the whole array, so the passes that follow keep the loops in order. [`split`] runs last. It gives each
//! end a token, makes a function of each task, and shrinks the channels.
//!
//! | File | Job |
//! |---|---|
//! | `network` | finds the tasks that some links make of a region, and says why they cannot deadlock |
//! | `queue` | turns arrays into channels |
//! | `split` | turns the users of channels into tasks |

mod network;
mod queue;
mod split;

pub use self::queue::queue;
pub use self::split::split;
