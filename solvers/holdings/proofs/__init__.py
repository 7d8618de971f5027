"""Lower bounds on the objective under `CountLimits`, and branch and bound to raise them.

Every bound is the value of a Lagrangian dual function, which separates by asset and has a closed form. Solves
only suggest where to evaluate it, so a loose or failed solve can weaken a bound but not make it false.
"""
