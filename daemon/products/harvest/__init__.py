"""The products of each season: period maps, the detector's results and harvested areas."""
