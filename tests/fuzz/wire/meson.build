fuzz_targets += {
}
