id: uwb_sdp_modulator
label: UWB Modulator
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
- id: source
  label: Input
  dtype: enum
  default: 'stream'
  options: ['stream', 'pdus', 'pattern']
  option_labels: ['Byte stream', 'PDUs', 'Test pattern']
- id: coded
  label: Rate-1/2 Code
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'all' if getattr(link, 'raw', False) else 'none' }"
- id: total_bytes
  label: Stream Length (bytes)
  dtype: raw
  default: 'None'
  hide: "${ 'part' if source == 'stream' and not getattr(link, 'raw', False) else 'all' }"
- id: sender
  label: Sender
  dtype: raw
  default: 'None'
  hide: "${ 'all' if getattr(link, 'raw', False) else 'part' }"
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: max_wait_s
  label: Longest Wait (s)
  dtype: raw
  default: '0.05'
  hide: "${ 'part' if source == 'stream' and total_bytes is None and not getattr(link, 'raw', False) else 'all' }"
- id: pattern_frames
  label: Frames
  dtype: raw
  default: 'None'
  hide: "${ 'none' if source == 'pattern' else 'all' }"

inputs:
- domain: stream
  dtype: byte
  hide: ${ source != 'stream' }
- domain: message
  id: pdus
  optional: true
  hide: ${ source != 'pdus' }

outputs:
- domain: stream
  dtype: "${ 'complex' if getattr(link, 'is_complex', False) else 'float' }"

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ sender is None or sender in range(65536)  # Sender must be None or 0 to 65535 }"
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"
- "${ link.raw or link.frame_bits >= (444 if coded else 296)  # the link has too few data blocks to hold a packet }"
- "${ total_bytes is None or 0 <= total_bytes < 2**32 - 1  # Stream Length must be None or below 4 GiB }"
- "${ max_wait_s is None or max_wait_s >= 0  # Longest Wait must be None, or 0 or more }"
- "${ source != 'pattern' or link.raw  # the test pattern needs a raw link }"
- "${ pattern_frames is None or pattern_frames >= 1  # Frames must be None, or 1 or more }"
- "${ not link.is_complex or link.amplitude < 1  # the pulse amplitude must stay below full scale }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.modulator(${link}, '${source}', coded=${coded} and not ${link}.raw,
        total_bytes=None if ${link}.raw else ${total_bytes},
        sender=None if ${link}.raw else ${sender},
        continuous=${continuous}, max_wait_s=${max_wait_s}, pattern_frames=${pattern_frames})

documentation: |-
  Frames of pilot blocks and data blocks, each block followed by a silent guard.

  In: a byte stream, or PDUs of 1 to 65535 bytes. The test pattern needs no input, but a raw link.
  Out: samples of the link's type. A "burst_len" tag gives each frame's length;
  it is the UHD sink's TSB tag name, and the UWB Soapy Burst Sink reads it.

  Rate-1/2 Code: the convolutional code. The receiver detects it by itself.
  Stream Length: if known, lets the receiver tell how much it missed. Else None.
  Input beyond it begins the file again, so a File Source on repeat fills the receiver's gaps.
  Frames: of the test pattern. None is no end.
  Sender: names this end in its packets. None derives a name from the first data.
  Continuous: sends silence between bursts, at the link's sample rate, as an Add block needs.
  Longest Wait: a stream's bytes wait this long for more, and then go out in a short frame.
  None waits for a full frame, as a raw link and a stream with a Stream Length always do.

file_format: 1
