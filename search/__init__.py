"""The component-caching DPLL counters."""
