//! One suite, run through every adapter.
