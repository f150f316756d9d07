"""The record of what was published and why it changed: input changes, restatements, approvals and acknowledgements."""
