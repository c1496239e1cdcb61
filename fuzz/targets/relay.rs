//! What both of the peers of a proxy send.
#![no_main]

use mysql_fuzz::{Input, Sequence, feed, logged_in};
use mysql_proto::client::Done;
use mysql_proto::relay::{Leg, Relay, Step, UNSUPPORTED};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let mut input = Input(data);
    let (mut back, mut front) = logged_in(input.capabilities() - UNSUPPORTED);
    let mut relay = Relay::new(&front);
    let (mut to_front, mut to_back) = (Sequence::default(), Sequence::default());
    while let Ok(step) = relay.step(&mut front, &mut back) {
        front.sent(to_front.follow(front.pending_output()));
        back.sent(to_back.follow(back.pending_output()));
        match step {
            Step::Login => return,
            Step::Kill { .. } => front.ok(&Done::default()).unwrap(),
            Step::Command if relay.obstacle().is_none() => relay.ledger().hand_over(),
            Step::Done => to_front.0 = 0,
            Step::Idle | Step::Read(_) => match input.message() {
                Some(message) if step == Step::Read(Leg::Back) => {
                    feed!(back, to_back.frame(message))
                }
                Some(message) => feed!(front, to_front.frame(message)),
                None => return,
            },
            _ => {}
        }
    }
}
