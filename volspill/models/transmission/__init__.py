"""How premia travel between markets and into fund flows (Hattori, Shim and Sugihara 2018)."""
