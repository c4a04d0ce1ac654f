"""`./dev chaos`: real servers under load and faults, and a checker. See docs/internals/chaos.md."""
