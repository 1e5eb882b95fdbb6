"""What is made for each season: period maps, the detector's calls and areas."""
