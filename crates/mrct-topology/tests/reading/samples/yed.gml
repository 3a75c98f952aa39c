Creator "yFiles"
Version "2.18"
graph
[
	directed 1
	node [ id 9 label "Group" isGroup 1 ]
	node [ id 0 label "K&#246;ln" graphics [ x 1.0 y 2.0 type "rectangle" ] LabelGraphics [ text "other" ] ]
	node [ id 1 label "New York" ]
	node [ id 2 label "graph" ]
	node [ id 3 label "d" ]
	edge [ source 0 target 1 weight "1.5" graphics [ Line [ point [ x 0 y 0 ] ] weight 9 ] ]
	edge [ source 1 target 2 weight 2E1 ]
	edge [ source 1 target 2 weight 21 ]
	edge [ source 2 target 2 ]
	edge [ source 2 target 3 weight 300.25 ]
	edge [ source 3 target 0 weight 0 ]
]
