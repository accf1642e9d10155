"""The rules: batches of events in, findings out. docs/adding-a-rule.md says how to write one."""
