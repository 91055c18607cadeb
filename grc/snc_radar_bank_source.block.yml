id: snc_radar_bank_source
label: Radar Bank Source
category: '[Radar and PSK (snc)]/Core'
flags: [python]

parameters:
  - id: origin
    label: From
    dtype: enum
    default: scene
    options: [scene, file]
    option_labels: [Scene, Bank file]
  - id: scene
    label: Scene
    dtype: raw
    default: &scene >-
      snc.first_of(lambda: scene, lambda: snc_scene_0, lambda: None)
    options: [*scene]
    option_labels: ['The one on the canvas']
    hide: ${ 'none' if origin == 'scene' else 'all' }
  - id: file
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if origin == 'file' else 'all' }
  - id: targets_deg
    label: Live targets (deg)
    dtype: raw
    default: None
    hide: ${ 'none' if targets_deg else 'part' }
  - id: size
    label: Most entries
    dtype: int
    default: '50'
    hide: part
  - id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
  - id: stream
    label: Stream the waveform
    dtype: bool
    default: 'False'
    hide: part
  - id: num_antennas
    label: Antennas
    dtype: int
    default: &antennas >-
      snc.first_of(lambda: scene.num_antennas, lambda: snc_scene_0.num_antennas, lambda: 10)
    options: [*antennas]
    option_labels: ['As in the scene']
    hide: ${ 'none' if stream else 'all' }
  - id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
    hide: ${ 'none' if stream else 'all' }
  - id: scramble_idle
    label: Scramble idle slots
    dtype: bool
    default: 'False'
    hide: ${ 'part' if stream else 'all' }
  - id: antenna_ports
    label: Antenna ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: ${ 'all' if not stream else 'part' }

inputs:
  - domain: message
    id: scene
    optional: true

outputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else num_antennas }
    vlen: ${ num_antennas if antenna_ports == 'vector' else 1 }
    hide: ${ not stream }
  - domain: message
    id: bank
    optional: true

asserts:
  - ${ 1 <= size <= 1024 }
  - ${ snc._editor.require(origin == 'file' or scene, 'Add a Radar Scene, or choose a bank file.') }
  - ${ snc._editor.require(origin == 'scene' or file, 'Choose the bank file.') }
  - ${ snc._editor.require(not stream or origin == 'file' or scene.num_antennas == num_antennas,
    'The stream and the scene differ in their antennas.') }

templates:
  imports: from gnuradio import snc
  make: |
    snc.radar_bank_source(
    % if origin == 'file':
        ${file},
    % elif targets_deg == 'None':
        ${scene},
    % else:
        (${scene}).replace(targets_deg=${targets_deg}),
    % endif
        size=${size},
        seed=${seed},
        stream=${stream},
        amplitude=${amplitude},
        scramble_idle=${scramble_idle},
    )
    % if origin == 'file' and targets_deg != 'None':
    self.${id}.set_targets(${targets_deg})
    % endif
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, outputs=[${num_antennas}] if ${stream} else [])
    % endif
  callbacks:
    - |-
      set_scene(${ (None if origin == 'file' else scene if targets_deg == 'None'
                   else f'({scene}).replace(targets_deg={targets_deg})') }, keep_live=True)
    - set_targets(${targets_deg}, strict=False)
    - set_amplitude(${amplitude})

documentation: >
  Publishes a bank of radar-optimal waveforms at start, for the SNC Precoder's bank port.


  When the targets change, by a slider in Live targets or by a message to the scene port, it
  designs a new bank on a thread of its own; the newest request wins. A scene message is a dict of
  Radar Scene fields, or a vector of target angles. Changing the Scene while running keeps the
  targets that were set in these ways.


  With Stream the waveform, it also repeats the best radar-only waveform on an output per antenna.
  Scramble idle slots turns it by a pseudo-random common phase, so that it is no tone.

file_format: 1
