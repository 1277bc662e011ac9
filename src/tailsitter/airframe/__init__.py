"""The aircraft as the stack models it: parameters, aerodynamics and differential flatness."""
