id: uwb_sdp_packet_file_sink
label: UWB Packet File Sink
category: '[UWB SDP]'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
- id: stops
  label: Stop When Whole
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: message
  id: pdus

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ path != ''  # choose a file }"

templates:
  imports: from gnuradio import uwb_sdp
  make: uwb_sdp.packet_file_sink(${path}, self.stop if ${stops} else None)

documentation: |-
  Puts each of the receiver's packets at its offset in a file, and says at the end which bytes
  are missing. The file is written once it is whole, and when the flowgraph stops. One with gaps
  does not replace a file that was there, but goes beside it with ".partial" added.

  Stop When Whole: stops the flowgraph once every byte has come. It works in a top block only.

file_format: 1
