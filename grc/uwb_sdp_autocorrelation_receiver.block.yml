id: uwb_sdp_autocorrelation_receiver
label: UWB Autocorrelation Receiver
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'part' if getattr(link, 'pulse', '') != 'monocycle' else 'all' }"
- id: remove_tones
  label: Remove Tones
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: remove_bursts
  label: Remove Bursts
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: "${ 'complex' if getattr(link, 'is_complex', False) else 'float' }"

outputs:
- domain: stream
  dtype: float
  vlen: "${ getattr(link, 'correlator_outputs', 1) }"

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.autocorrelation_receiver(${link}, remove_dc=${remove_dc}, remove_tones=${remove_tones},
        remove_bursts=${remove_bursts})

documentation: |-
  A matched filter and the link's front end: one vector for each symbol period.

  Bank: the integral of r(t) r(t + D) over each slot of the period, for each lag D.
  Wide: the same with finer slots, and a lag for every distance between two nearby pulses.
  Single: the paper's one sum, at each window phase that Frame Sync may choose.
  The vector's length is link.correlator_outputs.

file_format: 1
