"""The one report template, and the plots and tables that go with it."""
