"""The approximation algorithm of Adamaszek, Chalermsook, Ene and Wiese."""
