# The shipped alarm: recorded traffic beside the simulation.
extends: alarm-simulated.yaml
out: runs/alarm
recorded:
  path: ${LBNET_DATA}/traffic
  validation: [USA_Roundabout_SR, DEU_Merging_MT]
  hours: 55
  crashes: 14000
terms: >-
  Non-commercial research only, because of INTERACTION (Zhan et al.), whose terms are not confirmed. NGSIM is open data
  of the US Department of Transportation, and QUADRIS (Wu et al.) is under the MIT licence.
