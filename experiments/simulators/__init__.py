"""Simulators behind one interface: built in, a Python function, a command, OpenFAST, or finished outputs."""
