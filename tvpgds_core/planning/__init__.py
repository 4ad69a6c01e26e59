"""What is settled before a fit runs: refusals, `auto` choices, the partition and costs."""
