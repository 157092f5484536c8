"""A moored floating turbine in the frequency domain. Motions are about the still water level, with time as exp(iωt)."""
