"""The turbine: blades, controller, and the loads that its rotor puts on the tower top."""
