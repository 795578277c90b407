"""The statistics of stratflow: arrays in, a design out."""
