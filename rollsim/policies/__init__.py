"""When to plan and what to release. A module here whose `Policy` sets `kind` is a new policy."""
