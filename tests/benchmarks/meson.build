executable('stages', 'stages.c', dependencies: tapecore)
executable('drive', 'drive.c', dependencies: tapecore)
executable('stream', 'stream.c', dependencies: [tapecore, dependency('libiscsi')])
executable('populate', 'populate.c', dependencies: volume)
