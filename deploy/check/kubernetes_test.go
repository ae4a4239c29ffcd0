package check

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer/json"
	"sigs.k8s.io/yaml"
)

const folder = "../kubernetes"

// decode is as strict as the API server: an unknown kind, and an unknown or repeated field, are errors.
func decode(manifest []byte) (runtime.Object, error) {
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(apps.AddToScheme, autoscaling.AddToScheme, core.AddToScheme, policy.AddToScheme)
	if err := groups.AddToScheme(scheme); err != nil {
		return nil, err
	}
	decoder := json.NewSerializerWithOptions(json.DefaultMetaFactory, scheme, scheme, json.SerializerOptions{Yaml: true, Strict: true})
	object, _, err := decoder.Decode(manifest, nil, nil)
	return object, err
}

func read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(folder, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// load decodes a manifest that must be of the kind T.
func load[T runtime.Object](t *testing.T, name string) T {
	t.Helper()
	object, err := decode(read(t, name))
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return object.(T)
}

type kustomization struct {
	Resources          []string
	ConfigMapGenerator []struct {
		Name  string
		Files []string
	}
}

func loadKustomization(t *testing.T) (k kustomization) {
	t.Helper()
	if err := yaml.Unmarshal(read(t, "kustomization.yaml"), &k); err != nil {
		t.Fatal(err)
	}
	return k
}

func TestEveryManifestDecodesAndIsApplied(t *testing.T) {
	k := loadKustomization(t)
	for _, name := range k.Resources {
		load[runtime.Object](t, name)
	}
	load[*core.Secret](t, "secret.example.yaml")

	known := slices.Concat(k.Resources, k.ConfigMapGenerator[0].Files, []string{"kustomization.yaml", "secret.example.yaml"})
	files, err := os.ReadDir(folder)
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		if !slices.Contains(known, f.Name()) {
			t.Errorf("%s is not in kustomization.yaml", f.Name())
		}
	}
}

func TestMisspeltFieldIsRefused(t *testing.T) {
	if _, err := decode(bytes.Replace(read(t, "deployment.yaml"), []byte("readinessProbe"), []byte("readynessProbe"), 1)); err == nil {
		t.Error("the decoder is not strict")
	}
}

func TestSelectorsFindThePods(t *testing.T) {
	deployment := load[*apps.Deployment](t, "deployment.yaml")
	for name, s := range map[string]*meta.LabelSelector{
		"deployment": deployment.Spec.Selector,
		"spread":     deployment.Spec.Template.Spec.TopologySpreadConstraints[0].LabelSelector,
		"budget":     load[*policy.PodDisruptionBudget](t, "disruption-budget.yaml").Spec.Selector,
		"service":    {MatchLabels: load[*core.Service](t, "service.yaml").Spec.Selector},
	} {
		selector, err := meta.LabelSelectorAsSelector(s)
		if err != nil || selector.Empty() || !selector.Matches(labels.Set(deployment.Spec.Template.Labels)) {
			t.Errorf("the %s's selector %v does not pick out the pods (%v)", name, selector, err)
		}
	}
	target := load[*autoscaling.HorizontalPodAutoscaler](t, "autoscaler.yaml").Spec.ScaleTargetRef
	if target.Name != deployment.Name || target.Kind != deployment.Kind {
		t.Errorf("the autoscaler scales %v", target)
	}
}

func TestPodAgreesWithItsConfigAndSecret(t *testing.T) {
	pod := load[*apps.Deployment](t, "deployment.yaml").Spec.Template.Spec
	container := pod.Containers[0]
	port := container.Ports[0]
	for _, probe := range []*core.Probe{container.LivenessProbe, container.ReadinessProbe} {
		if probe.HTTPGet.Port.String() != port.Name {
			t.Errorf("a probe asks port %s, not %s", probe.HTTPGet.Port.String(), port.Name)
		}
	}
	generated := loadKustomization(t).ConfigMapGenerator[0]
	if got := pod.Volumes[0].ConfigMap.Name; got != generated.Name {
		t.Errorf("the pod mounts config map %s, not %s", got, generated.Name)
	}
	if path := container.VolumeMounts[0].MountPath + "/" + generated.Files[0]; !slices.Contains(container.Args, path) {
		t.Errorf("the arguments %q do not name %s", container.Args, path)
	}

	secret := load[*core.Secret](t, "secret.example.yaml")
	if got := container.EnvFrom[0].SecretRef.Name; got != secret.Name {
		t.Errorf("the pod reads secret %s, not %s", got, secret.Name)
	}
	// os.Expand serves only to visit each variable that the configuration names.
	os.Expand(string(read(t, generated.Files[0])), func(name string) string {
		inPod := slices.ContainsFunc(container.Env, func(e core.EnvVar) bool { return e.Name == name })
		_, inSecret := secret.StringData[name]
		if !inPod && !inSecret {
			t.Errorf("nothing sets ${%s}", name)
		}
		return ""
	})
}
