"""What the two multi-period models share: HiGHS, a time budget, and the lot-sizing layer."""
