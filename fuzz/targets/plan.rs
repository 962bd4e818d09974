#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| procura_fuzz::plan::run(data));
