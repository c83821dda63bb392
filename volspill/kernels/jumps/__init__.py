"""The sampler of the jump-diffusion model, for one market given the residuals of the others."""
