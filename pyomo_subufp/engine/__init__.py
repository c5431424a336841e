"""The solve driver, and the operators that it schedules to improve the incumbent and the bound."""
