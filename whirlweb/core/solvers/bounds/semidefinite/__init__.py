"""Bounds from a semidefinite relaxation, for wide networks on many inputs.

Linear bounds let every neuron be at its worst at once. Here each neuron's error is bounded by a quadratic in its own
operand, and no one input can make all those operands large. `ascent` chooses the quadratics and their multipliers, and
is not trusted. `conics.fitted` and `certificate` make a bound of any such choice.
"""
