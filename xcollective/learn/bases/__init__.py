"""From the bases that were asked for, and where the sample lies, to the terms of a fit."""
