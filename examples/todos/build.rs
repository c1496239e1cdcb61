//! Has Cargo build the program again when a migration is added.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
}
