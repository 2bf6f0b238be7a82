"""From wear rates to life: mission integration, reliability and Weibull fits."""
