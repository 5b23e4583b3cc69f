"""`railwatt run`: the controller on a broker, with a clock and a memory."""
