id: uwb_sdp_channel_emulator
label: UWB Channel Emulator
category: '[UWB SDP]'
flags: [python]

parameters:
- id: link
  label: Link Config
  dtype: raw
  default: 'link'
- id: kind
  label: Channel
  dtype: enum
  default: 'model'
  options: ['model', 'flat', 'file', 'taps']
  option_labels: ['IEEE 802.15.4a', 'Flat', 'From a file', 'Taps or rays']
- id: model
  label: Model
  dtype: string
  default: 'CM1'
  options: ['CM1', 'CM2', 'CM3', 'CM4', 'CM5', 'CM6', 'CM7', 'CM8', 'CM9']
  option_labels: ['CM1 residential LOS', 'CM2 residential NLOS', 'CM3 office LOS', 'CM4 office NLOS', 'CM5 outdoor LOS', 'CM6 outdoor NLOS', 'CM7 industrial LOS', 'CM8 industrial NLOS', 'CM9 open outdoor']
  hide: "${ 'none' if kind == 'model' else 'all' }"
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: "${ 'none' if kind == 'file' else 'all' }"
- id: columns
  label: Columns
  dtype: string
  default: ''
  hide: "${ 'part' if kind == 'file' else 'all' }"
- id: variable
  label: Variable
  dtype: string
  default: ''
  hide: "${ 'part' if kind == 'file' else 'all' }"
- id: taps
  label: Taps or Rays
  dtype: raw
  default: '[1.0]'
  hide: "${ 'none' if kind == 'taps' else 'all' }"
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '25'
- id: draw
  label: Draw Number
  dtype: int
  default: '0'
  hide: "${ 'none' if kind in ('model', 'file') else 'all' }"
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: tilt
  label: Frequency Tilt
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'part' if kind == 'model' else 'all' }"
- id: shadowing
  label: Shadowing
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'part' if kind == 'model' else 'all' }"
- id: fading_rate
  label: Doppler (cycles/sample)
  dtype: real
  default: '0'
  hide: part
- id: tap_rate_hz
  label: Tap Rate (Hz)
  dtype: raw
  default: 'None'
  hide: "${ 'part' if kind != 'flat' else 'all' }"
- id: cut
  label: Cut to the Response
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: "${ 'part' if kind in ('file', 'taps') else 'all' }"
- id: clock_ppm
  label: Clock Offset (ppm)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: part
- id: carrier_offset
  label: Carrier Offset (cycles/sample)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: "${ 'part' if getattr(link, 'is_complex', False) else 'all' }"
- id: dc_db
  label: DC (dB above noise)
  category: Radio Faults
  dtype: raw
  default: 'None'
  hide: part
- id: iq_gain_db
  label: IQ Gain Error (dB)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: "${ 'part' if getattr(link, 'is_complex', False) else 'all' }"
- id: iq_phase_deg
  label: IQ Phase Error (degrees)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: "${ 'part' if getattr(link, 'is_complex', False) else 'all' }"
- id: clip_db
  label: Clipping (dB above RMS)
  category: Radio Faults
  dtype: raw
  default: 'None'
  hide: part
- id: adc_bits
  label: Converter (bits)
  category: Radio Faults
  dtype: raw
  default: 'None'
  hide: part
- id: tones
  label: Tones
  category: Radio Faults
  dtype: raw
  default: '[]'
  hide: part
- id: bursts
  label: Bursts
  category: Radio Faults
  dtype: raw
  default: '[]'
  hide: part

inputs:
- domain: stream
  dtype: "${ 'complex' if getattr(link, 'is_complex', False) else 'float' }"

outputs:
- domain: stream
  dtype: "${ 'complex' if getattr(link, 'is_complex', False) else 'float' }"

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ hasattr(link, 'block_symbols')  # Link Config must be the ID of a valid UWB Link Config }"
- "${ ebn0_db >= -100  # Eb/N0 must be at least -100 dB }"
- "${ draw >= 0 and seed >= 0  # Draw Number and Seed cannot be negative }"
- "${ kind != 'model' or model.upper() in ['CM' + k for k in '123456789']  # Model must be CM1 to CM9 }"
- "${ kind != 'file' or path != ''  # choose a channel file }"
- "${ kind != 'taps' or hasattr(taps, 'gains') or any(taps)  # give at least one tap that is not zero }"
- "${ 0 <= fading_rate <= 1e-4  # Doppler must be from 0 to 1e-4 }"
- "${ tap_rate_hz is None or 1 <= tap_rate_hz <= 1e12  # Tap Rate must be None or positive }"
- "${ abs(clock_ppm) <= 10000 and abs(carrier_offset) <= 0.5  # the limits are 10000 ppm and half a cycle }"
- "${ abs(iq_gain_db) <= 20 and abs(iq_phase_deg) <= 90  # IQ errors go up to 20 dB and 90 degrees }"
- "${ abs(dc_db or 0) <= 100 and -40 <= (clip_db or 0) <= 100  # DC is within 100 dB, and Clipping from -40 to 100 dB }"
- "${ adc_bits in (None, *range(1, 25))  # Converter must be None or 1 to 24 bits }"
- "${ all(len(tone) in (2, 3, 4) for tone in tones)  # Tones must be a list of (cycles a sample, dB) }"
- "${ all(len(burst) == 3 for burst in bursts)  # Bursts must be a list of (dB, samples, interval) }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.channel_emulator(
        ${link},
        ${ model if kind == 'model' else path if kind == 'file' else taps if kind == 'taps' else repr('flat') },
        ${ebn0_db}, seed=${seed}, draw=${draw}, tilt=${tilt}, shadowing=${shadowing},
        fading_rate=${fading_rate}, tap_rate_hz=${tap_rate_hz}, cut=${cut},
        columns=${ columns if kind == 'file' else None } or None,
        variable=${ variable if kind == 'file' else None } or None,
        faults=uwb_sdp.Faults(
            clock_ppm=${clock_ppm}, dc_db=${dc_db}, clip_db=${clip_db}, adc_bits=${adc_bits},
            tones=${tones}, bursts=${bursts},
            carrier_offset=${carrier_offset} * ${link}.is_complex,
            iq_gain_db=${iq_gain_db} * ${link}.is_complex,
            iq_phase_deg=${iq_phase_deg} * ${link}.is_complex))
  callbacks:
  - set_ebn0_db(${ebn0_db})
  - set_draw(${draw})
  - set_fading_rate(${fading_rate})
  - "set_faults(uwb_sdp.Faults(clock_ppm=${clock_ppm}, dc_db=${dc_db}, clip_db=${clip_db}, adc_bits=${adc_bits}, tones=${tones}, bursts=${bursts}, carrier_offset=${carrier_offset} * ${link}.is_complex, iq_gain_db=${iq_gain_db} * ${link}.is_complex, iq_phase_deg=${iq_phase_deg} * ${link}.is_complex))"
  - "set_channel(${ model if kind == 'model' else path if kind == 'file' else taps if kind == 'taps' else repr('flat') })"

documentation: |-
  A multipath channel of unit received pulse energy, white noise, and a radio's faults.

  Eb/N0, Draw Number, the channel, Doppler and the Radio Faults can change while the flowgraph
  runs. The other fields are read once, at the start.
  Seed fixes the noise too: it is the same for every Draw Number.
  An Eb/N0 of float('inf') adds no noise. CM6 needs a guard of 64 symbols.

  File: taps or rays, as CSV, .npy, .npz or .mat, or a DecaRanging log.
  Columns and Variable: say what a file holds, as in delay_ns,gain_db,phase_deg and ch.h.
  Taps or Rays: one tap a sample, or uwb_sdp.Channel(delays_ns, gains).
  Tap Rate: turns delays into taps. None is the link's rate for real samples,
  and 998.4 MHz for complex ones.
  Radio Faults: 0 or None switches a fault off.
  Tones: a list of (cycles a sample, dB above the signal). A third number, N, switches a tone on
  and off for N samples each. With a fourth, M, it is on once in M samples.
  Bursts: a list of (dB above the signal, samples, samples between starts), of white noise.

file_format: 1
