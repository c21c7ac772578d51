//! The migrations and the web page are built into the program, so a new file of theirs must rebuild
//! it.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=web");
}
