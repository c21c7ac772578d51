#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|data: &[u8]| common::read_after(
    b"1\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n",
    data
));
