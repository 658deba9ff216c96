"""The figures of a run, computed from its journal, and its event log."""
