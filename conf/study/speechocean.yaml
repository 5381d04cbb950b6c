# Agreement with speechocean762's experts.
function: capt.lab.studies.speechocean.study
