"""Nets with times: state classes, symbolic timing constraints, token faults and cycle times."""
