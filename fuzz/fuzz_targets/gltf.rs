#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|data: &[u8]| common::read_after(b"{\"asset\":0,", data));
