id: uwb_sdp_soapy_burst_sink
label: UWB Soapy Burst Sink
category: '[UWB SDP]'
flags: [python, throttle]

parameters:
- id: driver
  label: Driver
  dtype: string
- id: device_args
  label: Device Arguments
  dtype: string
  hide: part
- id: antenna
  label: Antenna
  dtype: string
  hide: part
- id: rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: '2e6'
- id: bandwidth_hz
  label: Analog Bandwidth (Hz)
  dtype: raw
  default: 'None'
  hide: part
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
- id: gain_db
  label: Gain Above Lowest (dB)
  dtype: real
  default: '0'

inputs:
- domain: stream
  dtype: complex

# Companion shows a failed assertion as it stands, so each carries its reason.
asserts:
- "${ driver != ''  # name a SoapySDR driver, such as hackrf }"
- "${ rate_hz >= 1 and frequency_hz >= 1  # the rate and the frequency must be positive }"
- "${ gain_db >= 0  # the gain counts up from the lowest that the device has }"

templates:
  imports: from gnuradio import uwb_sdp
  make: |-
    uwb_sdp.soapy_burst_sink(${driver}, ${rate_hz}, ${frequency_hz}, ${gain_db},
        device_args=${device_args}, antenna=${antenna}, bandwidth_hz=${bandwidth_hz})
  callbacks:
  - set_gain_db(${gain_db})
  - set_frequency_hz(${frequency_hz})

documentation: |-
  Sends the transmitter's bursts to a SoapySDR radio, and marks the end of each.
  Transmitting needs permission: use a cable and an attenuator.

  A burst goes at its tx_time, if it has one. A late burst and an underrun each give a warning.
  The rate is read back: one outside the radio's range is refused, and a rounded one is named.
  The radio closes when all is on air.

  It stands in for GNU Radio's Soapy sink, whose mode for length tags drops
  bursts at random in 3.10.5. It needs SoapySDR's Python module.
  Analog Bandwidth: None sets it to suit the sample rate.

file_format: 1
