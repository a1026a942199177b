"""A sequential-implicit black-oil simulator. docs/equations.md derives its scheme.

Conventions throughout:

- Arrays by phase or component have the rows water, oil and, only if any is there, gas.
- An *amount* of a component is its surface volume times the room that it takes at the reservoir's
  mean state. Amounts are conserved exactly, and are so nearly volumes that they can be added.
- Flux is positive from a face's ``first`` cell to its ``second``, and from a cell into a well.
- A step solves for the state at its middle, then extrapolates to its end.
"""
