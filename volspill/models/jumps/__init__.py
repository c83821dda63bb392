"""The jump-diffusion model of Hattori, Shim and Sugihara (2018), and its diffusive and jump premia."""
