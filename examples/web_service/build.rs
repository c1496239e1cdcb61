//! Has Cargo build the service again when a migration is added.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
}
